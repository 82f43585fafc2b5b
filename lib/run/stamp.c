/* Callbacks cannot be stored. So a frame keeps sums of their values, at the centres of its own
 * cells and facets, and at times up to its own. A run that resumes it finds the same sums or
 * others. */
#include <float.h>
#include <math.h>

#include "form/boundary/facets.h"
#include "form/pixels/averages.h"
#include "loops/time/chain.h"
#include "loops/time/evolution.h"
#include "loops/time/limits.h"
#include "run/run.h"

/* Shares of the time so far, at which data seldom jump. */
static const double MOMENTS[] = {0.0731, 0.2917, 0.5377, 0.7793, 0.9871};
/* Of the weights across the domain: unrelated, so that no symmetry hides a change. */
static const double WAVES[3] = {37.1, 59.3, 83.9};

/* Events are tried on waves of these heights, as shares of the peak of u, so that a bound on u
 * shows whether it is near zero or not. */
static const double HEIGHTS[] = {1, 1e-3, -1};
enum { TRIED_DATES = 5 }; /* of each event */

static const ndls_digest UNKNOWN = {NAN, NAN};

typedef struct digester {
  const ndls_mesh *mesh;
  ndls_digest *digests;
  double phase;
} digester;

static double angle_at(const ndls_mesh *mesh, const double x[3]) {
  double angle = 0;
  for (int32_t i = 0; i < 3 && i < mesh->dimension; i++)
    angle += WAVES[i] * (x[i] - mesh->lower[i]) / (mesh->upper[i] - mesh->lower[i]);
  return angle;
}

/* Spare lanes repeat a point. Infinite values, as of a bound that is absent, count as zero. */
static void digest(const digester *d, ndls_stamped datum, const ndls_points *at, int32_t component,
                   const double *values) {
  for (int32_t p = 0; p < at->count; p++) {
    const bool is_spare = p > 0 && at->cell[p] == at->cell[p - 1] &&
                          at->x[0][p] == at->x[0][p - 1] && at->x[1][p] == at->x[1][p - 1] &&
                          at->x[2][p] == at->x[2][p - 1];
    if (is_spare || values[p] == 0 || !isfinite(values[p])) continue;
    const double x[3] = {at->x[0][p], at->x[1][p], at->x[2][p]};
    const double angle = d->phase + component + angle_at(d->mesh, x);
    d->digests[datum].weighted += (2 + sin(angle)) * values[p];
    d->digests[datum].size += fabs(values[p]);
  }
}

static ndls_status digest_cells(digester *d, const ndls_form *form) {
  ndls_terms_pass pass;
  NDLS_TRY(ndls_terms_begin(form, d->mesh, NDLS_CENTROID_RULE, &pass));
  pass.degree = NDLS_RULE_OF_MEANS;
  const ndls_batch *const batch = &pass.cells.batch;
  const ndls_points *const at = &batch->points;
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_evaluate(&pass));
    for (int32_t i = 0; i < at->dimension; i++) {
      for (int32_t j = 0; j <= i; j++) digest(d, NDLS_STAMPED_A, at, 3 * i + j, pass.terms.A[i][j]);
      digest(d, NDLS_STAMPED_B, at, i, pass.terms.b[i]);
    }
    digest(d, NDLS_STAMPED_C, at, 0, pass.terms.c);
    digest(d, NDLS_STAMPED_F, at, 0, pass.terms.f);
    for (ndls_bound_kind kind = NDLS_OBSTACLE; ndls_limiter(form) && kind < NDLS_BOUND_KINDS;
         kind++) {
      NDLS_TRY(ndls_limiter(form)->limit(form, kind, at, batch->values));
      NDLS_TRY(ndls_take_means(ndls_source_of_bound(form, d->mesh, kind), at, batch->values.u));
      for (int32_t p = 0; p < at->count; p++) /* a bound of zero is not none */
        batch->values.u[p] = batch->values.u[p] == 0 ? DBL_MIN : batch->values.u[p];
      digest(d, kind == NDLS_OBSTACLE ? NDLS_STAMPED_OBSTACLE : NDLS_STAMPED_CEILING, at, 0,
             batch->values.u);
    }
  }
  return NDLS_OK;
}

static ndls_status digest_facets(digester *d, const ndls_form *form) {
  ndls_rule centre;
  ndls_facet_pass pass;
  NDLS_TRY(ndls_rule_create(d->mesh->object.context, d->mesh->dimension - 1, NDLS_CENTROID_RULE,
                            &centre));
  NDLS_TRY(ndls_facets_begin(form, d->mesh, centre, NDLS_FACET_FIXES | NDLS_FACET_ADDS, &pass));
  const ndls_points *const at = &pass.batch.points;
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_load(&pass));
    for (int32_t i = 0; d->mesh->is_curved && i < at->dimension; i++)
      digest(d, NDLS_STAMPED_CURVES, at, i, at->x[i]);
    digest(d, NDLS_STAMPED_G, at, 0, pass.terms.g);
    digest(d, NDLS_STAMPED_CONDITIONS, at, 3, pass.terms.alpha);
    for (int32_t i = 0; i < at->dimension; i++)
      digest(d, NDLS_STAMPED_CONDITIONS, at, i, pass.terms.beta[i]);
  }
  return NDLS_OK;
}

static ndls_status digest_moments(digester *d, ndls_form form, double origin, double time) {
  ndls_context *const context = d->mesh->object.context;
  for (size_t i = 0; i < sizeof MOMENTS / sizeof *MOMENTS; i++) {
    const ndls_mark mark = ndls_scratch_mark(context);
    form.time = origin + MOMENTS[i] * (time - origin);
    d->phase = (double)i;
    NDLS_TRY(digest_cells(d, &form));
    NDLS_TRY(digest_facets(d, &form));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}

/* Values that are not valid there are no reason to fail, since no step needs them. */
static ndls_status sum_digests(ndls_context *context, ndls_status status, int32_t count,
                               ndls_digest *digests) {
  status = ndls_agree(context, status);
  if (status != NDLS_ERROR_VALUE) NDLS_TRY(status);
  for (int32_t i = 0; status != NDLS_OK && i < count; i++) digests[i] = UNKNOWN;
  return ndls_allreduce(context, digests, 2 * count, MPI_DOUBLE, MPI_SUM);
}

ndls_status ndls_digest_data(const ndls_problem *problem, const ndls_solution *step, double origin,
                             ndls_stamp *stamp) {
  digester d = {step->space->mesh, stamp->digests, 0};
  for (int32_t i = 0; i < NDLS_STAMPED_INITIAL; i++)
    stamp->digests[i] = step->time > origin ? (ndls_digest){0} : UNKNOWN;
  if (step->time <= origin) return NDLS_OK;
  const ndls_status status =
      digest_moments(&d, ndls_form_at(&problem->form, step), origin, step->time);
  return sum_digests(step->object.context, status, NDLS_STAMPED_INITIAL, stamp->digests);
}

ndls_function ndls_initial_of(const ndls_run *run) {
  return (ndls_function){"the initial value", run->initial ? run->initial : ndls_zero_function,
                         run->initial_user, 0, false};
}

static ndls_status digest_function(digester *d, const ndls_function *f) {
  ndls_pass pass;
  NDLS_TRY(ndls_pass_begin(d->mesh, NDLS_CENTROID_RULE, f->time, &pass));
  while (ndls_pass_next(&pass)) {
    NDLS_TRY(ndls_batch_call(&pass.batch, f->name, f->values, f->user, 0));
    const ndls_named_function function = {f->name, f->values, f->user};
    NDLS_TRY(ndls_take_means(ndls_source_of_function(&function, d->mesh, f->time),
                             &pass.batch.points, pass.batch.values.u));
    digest(d, 0, &pass.batch.points, 0, pass.batch.values.u);
  }
  return NDLS_OK;
}

ndls_status ndls_digest_initial(const ndls_run *run, const ndls_mesh *mesh, ndls_digest *digest) {
  const ndls_function initial = ndls_initial_of(run);
  *digest = (ndls_digest){0};
  return sum_digests(run->object.context, digest_function(&(digester){mesh, digest, 0}, &initial),
                     1, digest);
}

typedef struct wave {
  const ndls_mesh *mesh;
  double height;
} wave;

static double wave_at(const double x[3], const void *user) {
  const wave *const w = user;
  return w->height * (0.6 + 0.4 * cos(angle_at(w->mesh, x)));
}

static ndls_status digest_event(digester *d, const ndls_date *date, double peak) {
  ndls_context *const context = d->mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_pass pass;
  NDLS_TRY(ndls_pass_begin(d->mesh, NDLS_CENTROID_RULE, date->time, &pass));
  const ndls_points *const at = &pass.batch.points;
  while (ndls_pass_next(&pass)) {
    for (int32_t i = 0; i < (int32_t)(sizeof HEIGHTS / sizeof *HEIGHTS); i++) {
      const wave before = {d->mesh, HEIGHTS[i] * (peak > 0 ? peak : 1)};
      NDLS_TRY(ndls_try_event(date, at, wave_at, &before, pass.batch.values.u));
      digest(d, 0, at, i, pass.batch.values.u);
    }
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* Tries each event at a few of these dates, from its first to its last. The phase tells their
 * order, but not their numbers, which an event that is yet to come may shift. */
static ndls_status digest_events(digester *d, const ndls_calendar *passed, double peak) {
  int64_t *totals = NULL, *seen = NULL;
  NDLS_SCRATCH(d->mesh->object.context, totals, passed->event_count);
  NDLS_SCRATCH(d->mesh->object.context, seen, passed->event_count);
  for (int32_t i = 0; i < passed->count; i++) totals[passed->dates[i].event]++;
  for (int32_t i = 0; i < passed->count; i++) {
    const int64_t gaps = totals[passed->dates[i].event] - 1, k = seen[passed->dates[i].event]++;
    d->phase = i;
    if (k == 0 || k * (TRIED_DATES - 1) / gaps > (k - 1) * (TRIED_DATES - 1) / gaps)
      NDLS_TRY(digest_event(d, &passed->dates[i], peak));
  }
  return NDLS_OK;
}

ndls_status ndls_digest_events(const ndls_run *run, const ndls_solution *step, ndls_stamp *stamp) {
  const ndls_calendar *const all = &run->calendar;
  const int32_t first =
      ndls_dates_before(all, step->trail.steps > 0 ? step->trail.origin : step->time);
  const int32_t count = ndls_dates_until(all, step->time) - first;
  ndls_digest *const dates = &stamp->digests[NDLS_STAMPED_DATES];
  ndls_digest *const events = &stamp->digests[NDLS_STAMPED_EVENTS];
  *dates = *events = (ndls_digest){0};
  if (count <= 0) return NDLS_OK;
  const ndls_calendar passed = {count, all->event_count, all->dates + first};
  for (int32_t i = 0; i < count; i++) {
    dates->weighted += (2 + sin(i)) * passed.dates[i].time;
    dates->size += fabs(passed.dates[i].time);
  }
  const ndls_status status =
      digest_events(&(digester){step->space->mesh, events, 0}, &passed, step->trail.peak);
  return sum_digests(run->object.context, status, 1, events);
}

ndls_status ndls_stamp_mesh(const ndls_mesh *mesh, ndls_stamp *stamp) {
  uint64_t checksum = 0;
  NDLS_TRY(ndls_mesh_checksum(mesh, &checksum));
  *stamp = (ndls_stamp){.is_set = 1, .mesh = {(double)(checksum >> 32), (uint32_t)checksum}};
  return NDLS_OK;
}

ndls_status ndls_run_stamp(const ndls_run_state *state, ndls_solution *frame) {
  const ndls_run *const run = state->run;
  const ndls_mark mark = ndls_scratch_mark(state->context);
  ndls_stamp stamp = state->stamp;
  const bool is_first = !state->resumed && frame->time == state->summary->start_time;
  NDLS_TRY(
      ndls_digest_data(run->problem, frame, is_first ? frame->time : frame->trail.origin, &stamp));
  NDLS_TRY(ndls_digest_events(run, frame, &stamp));
  ndls_digest *const initial = &stamp.digests[NDLS_STAMPED_INITIAL];
  *initial = UNKNOWN;
  if (state->resumed ? state->knows_initial : !run->start)
    NDLS_TRY(ndls_digest_initial(run, frame->space->mesh, initial));
  frame->stamp = stamp;
  ndls_scratch_release(state->context, mark);
  return NDLS_OK;
}
