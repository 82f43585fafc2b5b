/* The residual of one solution, at the centres of cells and facets, changes with the time only as
 * the data do. The limits of u are scanned apart from it: what counts of them is not the mean over
 * a step, but how far they reach at any moment.
 *
 * All cells are seen at the ends of a scan's parts. A few scattered ones are seen far more often,
 * and only if those show something brief are all seen so often. */
#include "loops/time/variation.h"

#include <float.h>
#include <math.h>

#include "base/parallel.h"
#include "form/boundary/facets.h"
#include "loops/time/limits.h"
#include "mesh/geometry.h"
#include "space/tables/lookups.h"

enum { BISECTIONS = 22 };

/* One cell in so many is among the few, so that they cost less than the ends of the parts do. But
 * there are at least so many inside, and as many at the boundary, whose groups may be small. */
enum { THINNING = 32, FEWEST_CELLS = 256 };

/* A jump has this share of the change in a part, however narrowly it is enclosed. */
static const double JUMP_SHARE = 0.3;
/* Data are brief if they stray inside a part by this share of what they do in the whole scan. A
 * parabola strays by an eighth at most, and a lower pulse is lost in the error of the step. */
static const double BRIEF_SHARE = 0.25;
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
  int32_t width;   /* so many of those values belong to each cell */
  double noise;    /* the changes of theirs that do not count */
  int32_t density; /* of the samples in a part */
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
  s->width = 1;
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
  s->width = NDLS_BOUND_KINDS * s->cells.cells.rule.size;
  return NDLS_OK;
}

static bool is_among_few(const ndls_mesh *mesh, int32_t cell) {
  const int64_t peers =
      mesh->cell_data[cell].boundary ? mesh->boundary_facet_count : ndls_mesh_cell_count(mesh);
  const uint64_t stride = (uint64_t)fmin(THINNING, floor((double)peers / FEWEST_CELLS));
  return stride <= 1 || ndls_hash_cell(mesh, cell) % stride == 0;
}

/* Leaves the passes only the few cells. */
static ndls_status thin_out(scanner *s) {
  const ndls_mesh *const mesh = s->solution->space->mesh;
  ndls_selection few = {0};
  NDLS_SCRATCH(mesh->object.context, few.cells, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (is_among_few(mesh, cell)) few.cells[few.count++] = cell;
  }
  s->cells.cells.selection = s->facets.selection = few;
  return NDLS_OK;
}

/* Where the values of the cell at this place in the selection begin. */
static int64_t first_value(const scanner *s, int32_t place) {
  const int32_t *const cells = s->cells.cells.selection.cells;
  return (int64_t)s->width * (cells ? cells[place] : place);
}

/* The data at one time. */
typedef struct snapshot {
  double time;
  double *values;
} snapshot;

static ndls_status take_snapshot(scanner *s, double time, snapshot *shot) {
  const int64_t count = (int64_t)s->width * s->solution->space->mesh->cell_count;
  if (!shot->values) NDLS_SCRATCH(s->solution->object.context, shot->values, count);
  s->cells.cells.batch.points.time = s->form.time = shot->time = time;
  s->cells.cells.next_cell = 0;
  return s->sample(s, shot->values);
}

static void swap(snapshot *a, snapshot *b) {
  const snapshot spare = *a;
  *a = *b;
  *b = spare;
}

typedef struct distance {
  double largest, sum;
} distance;

/* Of `shot` from the point at `share` of the way from a to b. The sum is this rank's. */
static ndls_status find_distance(const scanner *s, const snapshot *shot, const snapshot *a,
                                 const snapshot *b, double share, distance *found) {
  distance own = {0};
  for (int32_t place = 0; place < s->cells.cells.selection.count; place++) {
    for (int64_t i = first_value(s, place), end = i + s->width; i < end; i++) {
      const double line = a->values[i] + share * (b->values[i] - a->values[i]);
      const double gap = fabs(shot->values[i] - line);
      if (gap > ROUNDING * fabs(line) + s->noise)
        own = (distance){ndls_larger(own.largest, gap), own.sum + gap};
    }
  }
  *found = own;
  return ndls_allreduce(s->solution->object.context, &found->largest, 1, MPI_DOUBLE, MPI_MAX);
}

static int32_t count_parts(const scanner *s) { return s->scan->parts * s->density; }

static double end_of_part(const scanner *s, int32_t part) {
  const ndls_data_scan *const scan = s->scan;
  const int32_t parts = count_parts(s);
  return part == parts ? scan->to : scan->from + (scan->to - scan->from) * part / parts;
}

/* How the data stray from the straight line between the ends. */
typedef struct course {
  distance change, farthest;
  double farthest_at, mean, sparse_mean; /* the last leaves out the samples inside the parts */
} course;

static ndls_status trace_course(scanner *s, snapshot shots[3], course *c) {
  const ndls_data_scan *const scan = s->scan;
  const int32_t parts = count_parts(s);
  *c = (course){0};
  NDLS_TRY(take_snapshot(s, scan->from, &shots[0]));
  NDLS_TRY(take_snapshot(s, scan->to, &shots[1]));
  NDLS_TRY(find_distance(s, &shots[1], &shots[0], &shots[0], 0, &c->change));
  for (int32_t part = 1; part < parts; part++) {
    distance gap;
    NDLS_TRY(take_snapshot(s, end_of_part(s, part), &shots[2]));
    NDLS_TRY(find_distance(s, &shots[2], &shots[0], &shots[1], (double)part / parts, &gap));
    c->mean += gap.largest / (parts - 1);
    if (part % s->density == 0) c->sparse_mean += gap.largest / (scan->parts - 1);
    if (gap.largest > c->farthest.largest) c->farthest = gap, c->farthest_at = shots[2].time;
  }
  return NDLS_OK;
}

/* Whether the data stray further than `least` from the straight line across some part. */
static ndls_status seek_brief(scanner *s, double least, snapshot shots[3], bool *is_found) {
  NDLS_TRY(take_snapshot(s, s->scan->from, &shots[0]));
  for (int32_t part = 0; part < s->scan->parts && !*is_found; part++) {
    if (part > 0) swap(&shots[0], &shots[1]);
    NDLS_TRY(take_snapshot(s, end_of_part(s, (part + 1) * s->density), &shots[1]));
    for (int32_t i = 1; i < s->density && !*is_found; i++) {
      distance gap;
      NDLS_TRY(take_snapshot(s, end_of_part(s, part * s->density + i), &shots[2]));
      NDLS_TRY(find_distance(s, &shots[2], &shots[0], &shots[1], (double)i / s->density, &gap));
      *is_found = gap.largest > least;
    }
  }
  return NDLS_OK;
}

/* The most pixels in `passed` along an axis whose argument is the same in all places. */
static ndls_status count_pixels(scanner *s, const ndls_lookup_ranges *passed, snapshot *shot,
                                double *pixels) {
  ndls_lookup_ranges now;
  ndls_track_lookups(&now);
  const ndls_status status = take_snapshot(s, s->scan->to, shot);
  ndls_track_lookups(NULL);
  for (int32_t k = 0; k < now.count * passed->count; k++) {
    const int32_t i = k / passed->count, j = k % passed->count;
    for (int32_t a = 0; now.tables[i] == passed->tables[j] && a < now.tables[i]->axis_count; a++) {
      const double *const ends = passed->ends[j][a];
      if (now.ends[i][a][0] == now.ends[i][a][1])
        *pixels = fmax(*pixels, ndls_pixels_between(&now.tables[i]->axes[a], ends[0], ends[1]));
    }
  }
  return status;
}

/* Also raises the scan's density so that it has samples in every pixel of a table in time. */
static ndls_status trace_with_pixels(scanner *s, snapshot shots[3], course *c) {
  enum { SAMPLES_PER_PIXEL = 2 };
  ndls_lookup_ranges passed;
  double pixels = 0;
  ndls_track_lookups(&passed);
  const ndls_status status = trace_course(s, shots, c);
  ndls_track_lookups(NULL);
  NDLS_TRY(status);
  if (passed.count > 0) NDLS_TRY(count_pixels(s, &passed, &shots[2], &pixels));
  NDLS_TRY(ndls_allreduce(s->solution->object.context, &pixels, 1, MPI_DOUBLE, MPI_MAX));
  s->scan->density =
      (int32_t)fmax(s->scan->density, ceil(SAMPLES_PER_PIXEL * pixels / s->scan->parts));
  return NDLS_OK;
}

/* Leaves the scanner at the density that the data need. */
static ndls_status find_course(scanner *s, snapshot shots[3], course *c) {
  NDLS_TRY(trace_with_pixels(s, shots, c));
  if (s->scan->density == 1) return NDLS_OK;
  const ndls_selection cells = s->cells.cells.selection, boundary = s->facets.selection;
  bool is_brief = false;
  s->density = s->scan->density;
  NDLS_TRY(thin_out(s));
  NDLS_TRY(seek_brief(s, BRIEF_SHARE * c->farthest.largest, shots, &is_brief));
  s->cells.cells.selection = cells;
  s->facets.selection = boundary;
  if (!is_brief) s->density = 1;
  return is_brief ? trace_course(s, shots, c) : NDLS_OK;
}

/* Goes on with the half that changes more, until that change has shrunk as a smooth one does. */
static ndls_status enclose_jump(scanner *s, int32_t part, double deviation, snapshot shots[3],
                                bool *is_found) {
  distance whole, changes[2];
  swap(&shots[0], &shots[1]); /* the part before may have left its end there */
  if (part == 0 || shots[0].time != end_of_part(s, part))
    NDLS_TRY(take_snapshot(s, end_of_part(s, part), &shots[0]));
  NDLS_TRY(take_snapshot(s, end_of_part(s, part + 1), &shots[1]));
  NDLS_TRY(find_distance(s, &shots[1], &shots[0], &shots[0], 0, &whole));
  if (whole.largest <= JUMP_SHARE * deviation) return NDLS_OK;
  for (int32_t round = 0; round < BISECTIONS; round++) {
    NDLS_TRY(take_snapshot(s, (shots[0].time + shots[1].time) / 2, &shots[2]));
    for (int32_t side = 0; side < 2; side++)
      NDLS_TRY(find_distance(s, &shots[2], &shots[side], &shots[side], 0, &changes[side]));
    if (fmax(changes[0].largest, changes[1].largest) < JUMP_SHARE * whole.largest) return NDLS_OK;
    swap(&shots[changes[0].largest >= changes[1].largest], &shots[2]);
  }
  *is_found = true;
  return NDLS_OK;
}

/* Keeps the first of this jump and any that the scan has already. */
static ndls_status seek_jump(scanner *s, ndls_variation variation, snapshot shots[3]) {
  ndls_data_scan *const scan = s->scan;
  bool is_found = false;
  if (!scan->seeks_jump || !ndls_is_rough(variation)) return NDLS_OK;
  for (int32_t part = 0; part < count_parts(s) && !is_found; part++)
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
  scanner s = {.form = ndls_form_at(&problem->form, solution),
               .solution = solution,
               .scan = scan,
               .density = 1};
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
  NDLS_TRY(thin_out(s));
  for (int32_t part = 0; part <= count_parts(s); part++) {
    NDLS_TRY(take_snapshot(s, end_of_part(s, part), &shot));
    for (int32_t place = 0; place < s->cells.cells.selection.count; place++) {
      for (int64_t i = first_value(s, place), end = i + s->width; i < end; i++)
        reach = ndls_larger(reach, shot.values[i]);
    }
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
