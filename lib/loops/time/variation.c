/* The residual of one solution, at the centres of cells and facets, changes with the time only as
 * the data do. The limits of u are scanned apart from it: what counts of them is not the mean over
 * a step, but how far they reach at any moment. */
#include "loops/time/variation.h"

#include <float.h>
#include <math.h>

#include "base/parallel.h"
#include "form/boundary/facets.h"
#include "loops/time/limits.h"
#include "mesh/geometry.h"

enum { BISECTIONS = 22 };

/* A jump has this share of the change in a part, however narrowly it is enclosed. */
static const double JUMP_SHARE = 0.3;
/* Changes below this share of the data are rounding. */
static const double ROUNDING = 1e-9;
/* A limit that is this many times max |u| away from zero is as good as none. */
static const double REACH = 2;

/* Its passes begin once, and are repeated for each time. */
typedef struct scanner {
  ndls_form form;
  const ndls_solution *solution;
  ndls_data_scan *scan;
  ndls_status (*sample)(struct scanner *s, double *values);
  int64_t count; /* of those values */
  double noise;  /* the changes of theirs that do not count */
  ndls_terms_pass cells;
  ndls_facet_pass facets;
  ndls_samples in_cells, on_facets;
  double *residuals;
} scanner;

/* A residual in a cell acts on u for the length of the step. */
static ndls_status sample_cells(scanner *s, double *values) {
  const ndls_points *const at = &s->cells.cells.batch.points;
  const double dt = s->scan->to - s->scan->from;
  while (ndls_pass_next(&s->cells.cells)) {
    NDLS_TRY(ndls_terms_load(&s->cells));
    ndls_samples_load(&s->cells.cells, &s->in_cells);
    ndls_terms_residual(at, &s->cells.terms, &s->in_cells.state, s->residuals);
    for (int32_t q = 0; q < at->count; q++) values[at->cell[q]] = dt * s->residuals[q];
  }
  return NDLS_OK;
}

/* One of a derivative acts across the whole domain at most. */
static ndls_status sample_facets(scanner *s, double *values) {
  ndls_facet_pass *const pass = &s->facets;
  pass->batch.points.time = s->form.time;
  pass->clause = NDLS_NO_CLAUSE;
  pass->next_cell = 0;
  while (ndls_facets_next(pass)) {
    NDLS_TRY(ndls_facets_load(pass));
    ndls_facets_sample(pass, &s->on_facets);
    for (int32_t p = 0; p < pass->batch.points.count; p++) {
      double beta[3];
      ndls_vector_at(pass->terms.beta, p, beta);
      const double size = fabs(pass->terms.alpha[p]) +
                          sqrt(ndls_bilinear(pass->mesh->proportions.per_extent, beta, beta));
      if (size > 0)
        values[pass->batch.cell[p]] +=
            ndls_condition_residual(&pass->terms, &s->on_facets.state, p) / size;
    }
  }
  return NDLS_OK;
}

static ndls_status sample_residuals(scanner *s, double *values) {
  NDLS_TRY(sample_cells(s, values));
  return sample_facets(s, values);
}

static ndls_status begin_residuals(scanner *s) {
  const ndls_mesh *const mesh = s->solution->space->mesh;
  ndls_context *const context = mesh->object.context;
  ndls_rule centre;
  s->sample = sample_residuals;
  s->count = mesh->cell_count;
  s->noise = DBL_MIN; /* underflow is no jump */
  NDLS_TRY(ndls_terms_begin(&s->form, mesh, NDLS_CENTROID_RULE, &s->cells));
  NDLS_TRY(ndls_samples_begin(&s->cells.cells, s->solution, &s->in_cells));
  NDLS_SCRATCH(context, s->residuals, s->cells.cells.batch.capacity);
  NDLS_TRY(ndls_rule_create(context, mesh->dimension - 1, NDLS_CENTROID_RULE, &centre));
  NDLS_TRY(
      ndls_facets_begin(&s->form, mesh, centre, NDLS_FACET_FIXES | NDLS_FACET_ADDS, &s->facets));
  return ndls_samples_allocate(s->solution, s->facets.batch.capacity, &s->on_facets);
}

static ndls_status sample_limits(scanner *s, double *values) {
  const ndls_batch *const batch = &s->cells.cells.batch;
  const int64_t size = s->cells.cells.rule.size;
  const double reach = s->scan->size > 0 ? REACH * s->scan->size : 1;
  while (ndls_pass_next(&s->cells.cells)) {
    NDLS_TRY(ndls_pass_report(&s->cells.cells));
    ndls_terms_sample(&s->cells);
    for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
      NDLS_TRY(ndls_limiter(&s->form)->limit(&s->form, kind, &batch->points, batch->values));
      const double sign = kind == NDLS_OBSTACLE ? 1 : -1;
      for (int32_t p = 0; p < batch->points.count; p++) {
        values[(batch->cell[p] * size + p / NDLS_LANES % size) * NDLS_BOUND_KINDS + kind] =
            ndls_larger(sign * batch->values.u[p], -reach);
      }
    }
  }
  return NDLS_OK;
}

/* At the points where a step sees them. */
static ndls_status begin_limits(scanner *s) {
  const ndls_space *const space = s->solution->space;
  s->sample = sample_limits;
  s->form.iterate = NULL;
  s->noise = ROUNDING * s->scan->size;
  NDLS_TRY(
      ndls_terms_begin(&s->form, space->mesh, ndls_form_quadrature(&s->form, space), &s->cells));
  s->count = (int64_t)NDLS_BOUND_KINDS * space->mesh->cell_count * s->cells.cells.rule.size;
  return NDLS_OK;
}

/* The data at one time. */
typedef struct snapshot {
  double time;
  double *values;
} snapshot;

static ndls_status take_snapshot(scanner *s, double time, snapshot *shot) {
  if (!shot->values) NDLS_SCRATCH(s->solution->object.context, shot->values, s->count);
  s->cells.cells.batch.points.time = s->form.time = shot->time = time;
  s->cells.cells.next_cell = 0;
  return s->sample(s, shot->values);
}

typedef struct distance {
  double largest, sum;
} distance;

/* Of `shot` from the point at `share` of the way from a to b. The sum is this rank's. */
static ndls_status find_distance(const scanner *s, const snapshot *shot, const snapshot *a,
                                 const snapshot *b, double share, distance *found) {
  distance own = {0};
  for (int64_t i = 0; i < s->count; i++) {
    const double line = a->values[i] + share * (b->values[i] - a->values[i]);
    const double gap = fabs(shot->values[i] - line);
    if (gap > ROUNDING * fabs(line) + s->noise)
      own = (distance){ndls_larger(own.largest, gap), own.sum + gap};
  }
  *found = own;
  return ndls_allreduce(s->solution->object.context, &found->largest, 1, MPI_DOUBLE, MPI_MAX);
}

static int32_t count_parts(const ndls_data_scan *scan) { return scan->parts * scan->density; }

static double end_of_part(const ndls_data_scan *scan, int32_t part) {
  const int32_t parts = count_parts(scan);
  return part == parts ? scan->to : scan->from + (scan->to - scan->from) * part / parts;
}

/* How the data stray from the straight line between the ends. */
typedef struct course {
  distance change, farthest;
  double farthest_at, mean, sparse_mean; /* the last leaves out the samples inside the parts */
} course;

static ndls_status find_course(scanner *s, snapshot shots[3], course *c) {
  const ndls_data_scan *const scan = s->scan;
  const int32_t parts = count_parts(scan);
  NDLS_TRY(take_snapshot(s, scan->from, &shots[0]));
  NDLS_TRY(take_snapshot(s, scan->to, &shots[1]));
  NDLS_TRY(find_distance(s, &shots[1], &shots[0], &shots[0], 0, &c->change));
  for (int32_t part = 1; part < parts; part++) {
    distance gap;
    NDLS_TRY(take_snapshot(s, end_of_part(scan, part), &shots[2]));
    NDLS_TRY(find_distance(s, &shots[2], &shots[0], &shots[1], (double)part / parts, &gap));
    c->mean += gap.largest / (parts - 1);
    if (part % scan->density == 0) c->sparse_mean += gap.largest / (scan->parts - 1);
    if (gap.largest > c->farthest.largest) c->farthest = gap, c->farthest_at = shots[2].time;
  }
  return NDLS_OK;
}

/* Goes on with the half that changes more, until that change has shrunk as a smooth one does. */
static ndls_status enclose_jump(scanner *s, int32_t part, double deviation, snapshot shots[3],
                                bool *is_found) {
  distance whole, changes[2];
  NDLS_TRY(take_snapshot(s, end_of_part(s->scan, part), &shots[0]));
  NDLS_TRY(take_snapshot(s, end_of_part(s->scan, part + 1), &shots[1]));
  NDLS_TRY(find_distance(s, &shots[1], &shots[0], &shots[0], 0, &whole));
  if (whole.largest <= JUMP_SHARE * deviation) return NDLS_OK;
  for (int32_t round = 0; round < BISECTIONS; round++) {
    NDLS_TRY(take_snapshot(s, (shots[0].time + shots[1].time) / 2, &shots[2]));
    for (int32_t side = 0; side < 2; side++)
      NDLS_TRY(find_distance(s, &shots[2], &shots[side], &shots[side], 0, &changes[side]));
    if (fmax(changes[0].largest, changes[1].largest) < JUMP_SHARE * whole.largest) return NDLS_OK;
    const int32_t replaced = changes[0].largest >= changes[1].largest;
    const snapshot spare = shots[replaced];
    shots[replaced] = shots[2];
    shots[2] = spare;
  }
  *is_found = true;
  return NDLS_OK;
}

/* Keeps the first of this jump and any that the scan has already. */
static ndls_status seek_jump(scanner *s, ndls_variation variation, snapshot shots[3]) {
  ndls_data_scan *const scan = s->scan;
  bool is_found = false;
  if (!scan->seeks_jump || !ndls_is_rough(variation)) return NDLS_OK;
  for (int32_t part = 0; part < count_parts(scan) && !is_found; part++)
    NDLS_TRY(enclose_jump(s, part, variation.deviation, shots, &is_found));
  if (!is_found || (scan->has_jump && scan->before <= shots[0].time)) return NDLS_OK;
  scan->has_jump = true;
  scan->before = shots[0].time;
  scan->after = shots[1].time;
  return NDLS_OK;
}

static ndls_status scan_residuals(scanner *s) {
  snapshot shots[3] = {{0}};
  course c = {0};
  NDLS_TRY(begin_residuals(s));
  NDLS_TRY(find_course(s, shots, &c));
  s->scan->variation = (ndls_variation){c.change.largest, c.mean};
  s->scan->hidden = fmax(0, c.mean - c.sparse_mean);
  return seek_jump(s, s->scan->variation, shots);
}

static ndls_status scan_limits(scanner *s) {
  snapshot shots[3] = {{0}};
  course c = {0};
  NDLS_TRY(begin_limits(s));
  NDLS_TRY(find_course(s, shots, &c));
  double sums[2] = {c.change.sum, c.farthest.sum};
  NDLS_TRY(ndls_allreduce(s->solution->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  s->scan->bend = (ndls_bend){c.farthest_at, c.farthest.largest, {sums[0], sums[1]}};
  return seek_jump(s, (ndls_variation){c.change.largest, c.farthest.largest}, shots);
}

static ndls_status scan_with(ndls_status (*method)(scanner *), const ndls_problem *problem,
                             const ndls_solution *solution, ndls_data_scan *scan) {
  ndls_context *const context = solution->object.context;
  scanner s = {.form = ndls_form_at(&problem->form, solution), .solution = solution, .scan = scan};
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_status status = ndls_agree(context, method(&s));
  ndls_scratch_release(context, mark);
  return status == NDLS_ERROR_VALUE ? NDLS_OK : status;
}

ndls_status ndls_scan_step(ndls_problem *problem, const ndls_solution *solution,
                           ndls_data_scan *scan) {
  NDLS_TRY(scan_with(scan_residuals, problem, solution, scan));
  return ndls_limiter(&problem->form) ? scan_with(scan_limits, problem, solution, scan) : NDLS_OK;
}

static ndls_status scan_reach(scanner *s) {
  snapshot shot = {0};
  double reach = 0;
  NDLS_TRY(begin_limits(s));
  for (int32_t part = 0; part <= count_parts(s->scan); part++) {
    NDLS_TRY(take_snapshot(s, end_of_part(s->scan, part), &shot));
    for (int64_t i = 0; i < s->count; i++) reach = ndls_larger(reach, shot.values[i]);
  }
  NDLS_TRY(ndls_allreduce(s->solution->object.context, &reach, 1, MPI_DOUBLE, MPI_MAX));
  s->scan->size = reach;
  return NDLS_OK;
}

ndls_status ndls_find_reach(ndls_problem *problem, const ndls_solution *solution, double from,
                            double to, int32_t samples, double *reach) {
  ndls_data_scan scan = {.from = from, .to = to, .parts = samples, .density = 1};
  if (ndls_limiter(&problem->form)) NDLS_TRY(scan_with(scan_reach, problem, solution, &scan));
  *reach = scan.size;
  return NDLS_OK;
}

ndls_status ndls_has_drift(ndls_problem *problem, const ndls_solution *solution, bool *has_drift) {
  const ndls_form form = ndls_form_at(&problem->form, solution);
  ndls_terms_pass pass;
  *has_drift = false;
  NDLS_TRY(ndls_terms_begin(&form, solution->space->mesh, NDLS_CENTROID_RULE, &pass));
  while (!*has_drift && ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    *has_drift = pass.has_b;
  }
  return ndls_allreduce(solution->object.context, has_drift, 1, MPI_C_BOOL, MPI_LOR);
}
