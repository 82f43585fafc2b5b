/* The residual of one solution, at the centres of cells and facets, changes with the time only as
 * the data do. */
#include "loops/time/variation.h"

#include <math.h>

#include "base/parallel.h"
#include "form/boundary/facets.h"
#include "mesh/geometry.h"

enum { BISECTIONS = 22 };

/* A jump has this share of the change in a part, however narrowly it is enclosed. */
static const double JUMP_SHARE = 0.3;
/* Changes below this share of the data are rounding. */
static const double ROUNDING = 1e-9;

/* A residual in a cell acts on u for the length of the step. */
static ndls_status sample_cells(const ndls_form *form, const ndls_solution *solution, double dt,
                                double *values) {
  ndls_terms_pass pass;
  ndls_samples samples;
  double *residuals = NULL;
  NDLS_TRY(ndls_terms_begin(form, solution->space->mesh, NDLS_CENTROID_RULE, &pass));
  NDLS_TRY(ndls_samples_begin(&pass.cells, solution, &samples));
  NDLS_SCRATCH(solution->object.context, residuals, pass.cells.batch.capacity);
  const ndls_points *const at = &pass.cells.batch.points;
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    ndls_samples_load(&pass.cells, &samples);
    ndls_terms_residual(at, &pass.terms, &samples.state, residuals);
    for (int32_t q = 0; q < at->count; q++) values[at->cell[q]] = dt * residuals[q];
  }
  return NDLS_OK;
}

/* One of a derivative acts across the whole domain at most. */
static ndls_status sample_facets(const ndls_form *form, const ndls_solution *solution,
                                 double *values) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_rule centre;
  ndls_facet_pass pass;
  ndls_samples samples;
  NDLS_TRY(
      ndls_rule_create(mesh->object.context, mesh->dimension - 1, NDLS_CENTROID_RULE, &centre));
  NDLS_TRY(ndls_facets_begin(form, mesh, centre, NDLS_FACET_FIXES | NDLS_FACET_ADDS, &pass));
  NDLS_TRY(ndls_samples_allocate(solution, pass.batch.capacity, &samples));
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_load(&pass));
    ndls_facets_sample(&pass, &samples);
    for (int32_t p = 0; p < pass.batch.points.count; p++) {
      double beta[3];
      ndls_vector_at(pass.terms.beta, p, beta);
      const double size =
          fabs(pass.terms.alpha[p]) + sqrt(ndls_bilinear(mesh->proportions.per_extent, beta, beta));
      if (size > 0)
        values[pass.batch.cell[p]] +=
            ndls_condition_residual(&pass.terms, &samples.state, p) / size;
    }
  }
  return NDLS_OK;
}

typedef struct scanner {
  ndls_form form;
  const ndls_solution *solution;
  ndls_data_scan *scan;
  int32_t count; /* of cells */
} scanner;

/* The data at one time, with a value per cell. */
typedef struct snapshot {
  double time;
  double *values;
} snapshot;

static ndls_status take_snapshot(scanner *s, double time, snapshot *shot) {
  ndls_context *const context = s->solution->object.context;
  if (!shot->values) NDLS_SCRATCH(context, shot->values, s->count);
  const ndls_mark mark = ndls_scratch_mark(context);
  s->form.time = shot->time = time;
  NDLS_TRY(sample_cells(&s->form, s->solution, s->scan->to - s->scan->from, shot->values));
  NDLS_TRY(sample_facets(&s->form, s->solution, shot->values));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* The largest distance of `shot` from the point at `share` of the way from a to b. */
static ndls_status find_distance(const scanner *s, const snapshot *shot, const snapshot *a,
                                 const snapshot *b, double share, double *distance) {
  *distance = 0;
  for (int32_t cell = 0; cell < s->count; cell++) {
    const double line = a->values[cell] + share * (b->values[cell] - a->values[cell]);
    const double gap = fabs(shot->values[cell] - line);
    if (gap > ROUNDING * fabs(line)) *distance = ndls_larger(*distance, gap);
  }
  return ndls_allreduce(s->solution->object.context, distance, 1, MPI_DOUBLE, MPI_MAX);
}

static double end_of_part(const ndls_data_scan *scan, int32_t part) {
  return part == scan->parts ? scan->to : scan->from + (scan->to - scan->from) * part / scan->parts;
}

static ndls_status find_variation(scanner *s) {
  ndls_data_scan *const scan = s->scan;
  snapshot first = {0}, last = {0}, inner = {0};
  NDLS_TRY(take_snapshot(s, scan->from, &first));
  NDLS_TRY(take_snapshot(s, scan->to, &last));
  NDLS_TRY(find_distance(s, &last, &first, &first, 0, &scan->variation.change));
  for (int32_t part = 1; part < scan->parts; part++) {
    double distance = 0;
    NDLS_TRY(take_snapshot(s, end_of_part(scan, part), &inner));
    NDLS_TRY(find_distance(s, &inner, &first, &last, (double)part / scan->parts, &distance));
    scan->variation.deviation += distance / (scan->parts - 1);
  }
  return NDLS_OK;
}

/* Goes on with the half that changes more, until that change has shrunk as a smooth one does. */
static ndls_status enclose_jump(scanner *s, int32_t part, snapshot shots[3]) {
  double whole = 0;
  NDLS_TRY(take_snapshot(s, end_of_part(s->scan, part), &shots[0]));
  NDLS_TRY(take_snapshot(s, end_of_part(s->scan, part + 1), &shots[1]));
  NDLS_TRY(find_distance(s, &shots[1], &shots[0], &shots[0], 0, &whole));
  if (whole <= JUMP_SHARE * s->scan->variation.deviation) return NDLS_OK;
  for (int32_t round = 0; round < BISECTIONS; round++) {
    double changes[2];
    NDLS_TRY(take_snapshot(s, (shots[0].time + shots[1].time) / 2, &shots[2]));
    for (int32_t side = 0; side < 2; side++)
      NDLS_TRY(find_distance(s, &shots[2], &shots[side], &shots[side], 0, &changes[side]));
    if (fmax(changes[0], changes[1]) < JUMP_SHARE * whole) return NDLS_OK;
    const int32_t replaced = changes[0] >= changes[1];
    const snapshot spare = shots[replaced];
    shots[replaced] = shots[2];
    shots[2] = spare;
  }
  s->scan->has_jump = true;
  s->scan->before = shots[0].time;
  s->scan->after = shots[1].time;
  return NDLS_OK;
}

static ndls_status scan_step(scanner *s) {
  const ndls_data_scan *const scan = s->scan;
  snapshot shots[3] = {{0}};
  NDLS_TRY(find_variation(s));
  if (!scan->seeks_jump || !ndls_is_rough(scan->variation)) return NDLS_OK;
  for (int32_t part = 0; part < scan->parts && !scan->has_jump; part++)
    NDLS_TRY(enclose_jump(s, part, shots));
  return NDLS_OK;
}

ndls_status ndls_scan_step(ndls_problem *problem, const ndls_solution *solution,
                           ndls_data_scan *scan) {
  ndls_context *const context = solution->object.context;
  scanner s = {ndls_form_at(&problem->form, solution), solution, scan,
               solution->space->mesh->cell_count};
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_status status = ndls_agree(context, scan_step(&s));
  ndls_scratch_release(context, mark);
  return status == NDLS_ERROR_VALUE ? NDLS_OK : status;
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
