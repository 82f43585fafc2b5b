/* The new value may have kinks and jumps, so it is projected as an initial value is. */
#include "loops/time/events.h"

#include "base/parallel.h"
#include "form/functional/unit.h"
#include "loops/time/chain.h"
#include "loops/time/evolution.h"
#include "mesh/geometry.h"

/* Each event that reads u elsewhere multiplies the work on those before it, so a chain has at most
 * so many. */
enum { LONGEST_CHAIN = 6 };

/* BDF2 is stable while each step is under this many times the one before. */
static const double STABLE_RATIO = 2.4;

/* No step follows an event at the end of a run, so the projection's own error must show where to
 * refine. As an indicator, it is that of a gradient in L². */
static ndls_status add_misfit(const ndls_solution *before, const ndls_solution *projection,
                              ndls_solution *after) {
  ndls_context *const context = after->object.context;
  const ndls_mesh *const mesh = after->space->mesh;
  const double *const old[] = {before->indicators, before->weighted_indicators,
                               before->even_indicators};
  double **const kinds[] = {&after->indicators, &after->weighted_indicators,
                            &after->even_indicators};
  for (size_t k = 0; k < sizeof old / sizeof *old; k++) {
    if (!old[k]) continue;
    double norm = 0;
    NDLS_TRY(ndls_root_sum_square(context, mesh->cell_count, old[k], &norm));
    const double unit = k > 0 && norm > 0 && before->estimator > 0 ? norm / before->estimator : 1;
    if (!*kinds[k]) NDLS_ALLOCATE(&after->object.pool, *kinds[k], mesh->cell_count);
    for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
      const double h =
          ndls_cell_diameter(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell));
      const double misfit =
          projection->indicators[cell] * sqrt(ndls_mesh_cell_measure(mesh, cell)) / h;
      (*kinds[k])[cell] = hypot(old[k][cell], unit * misfit);
    }
  }
  return ndls_root_sum_square(context, mesh->cell_count, after->indicators, &after->estimator);
}

/* A solution with the new values, and with what the last solve has found. */
static ndls_status succeed(const ndls_solution *before, const ndls_solution *projection,
                           ndls_solution **after) {
  NDLS_TRY(ndls_solution_copy(before, after));
  NDLS_TRY(ndls_adopt(*after));
  ndls_solution *const s = *after;
  ndls_solution_copy_values(projection, s);
  s->trail.follows_events = 1;
  s->magnification = before->magnification;
  s->has_thin_cells = before->has_thin_cells;
  s->verdict.relative_error = NAN;
  s->verdict.spread = before->verdict.spread;
  s->verdict.missed = projection->verdict.missed;
  return isnan(before->estimator) ? NDLS_OK : add_misfit(before, projection, s);
}

/* Lowers `*count` if the pixels of a table must be projected before an event moves them. */
static ndls_status apply_chain(ndls_stepper *stepper, const ndls_problem *problem,
                               const ndls_function *initial, const ndls_date *dates,
                               int32_t *count) {
  ndls_solution *before = NULL, *projection = NULL, *after = NULL;
  NDLS_TRY(ndls_solution_in(problem->space, stepper->latest, &before));
  bool moves_pixels = false;
  ndls_chain chain = {problem->space->mesh, initial ? NULL : before, initial, dates, *count,
                      &moves_pixels};
  const ndls_function value = {"an event", ndls_chain_values, &chain, before->time, true};
  NDLS_TRY(ndls_project_confined(&problem->form, problem->space, &value, &projection));
  NDLS_TRY(ndls_allreduce(stepper->object.context, &moves_pixels, 1, MPI_C_BOOL, MPI_LOR));
  if (moves_pixels) {
    if (!initial) --*count;
    return apply_chain(stepper, problem, NULL, dates, count);
  }
  NDLS_TRY(succeed(before, projection, &after));
  NDLS_ASSIGN(stepper->latest, after);
  NDLS_ASSIGN(stepper->earlier, NULL);
  return NDLS_OK;
}

ndls_status ndls_pass_dates(ndls_stepper *stepper, const ndls_problem *problem,
                            const ndls_function *initial, const ndls_calendar *calendar,
                            double until, int32_t *next) {
  ndls_context *const context = stepper->object.context;
  /* No function describes a density that starts from a point. */
  if (initial && initial->values == ndls_zero_function && problem->space->continuous)
    initial = NULL;
  for (const int32_t end = ndls_dates_until(calendar, until); *next < end; initial = NULL) {
    const ndls_date *const dates = &calendar->dates[*next];
    int32_t count = end - *next < LONGEST_CHAIN ? end - *next : LONGEST_CHAIN;
    const ndls_mark mark = ndls_scratch_mark(context);
    const ndls_status status =
        ndls_agree(context, apply_chain(stepper, problem, initial, dates, &count));
    if (status == NDLS_ERROR_VALUE)
      return NDLS_FAIL(context, status, "at the date %g, %s", dates->time, context->message);
    NDLS_TRY(status);
    ndls_scratch_release(context, mark);
    *next += count;
  }
  return NDLS_OK;
}

static ndls_status copy_stepper(const ndls_stepper *stepper, ndls_stepper **copy) {
  NDLS_TRY(ndls_stepper_create(stepper->latest, stepper->is_second_order, copy));
  NDLS_ASSIGN((*copy)->earlier, stepper->earlier);
  for (int32_t i = 0; i < 2; i++) NDLS_ASSIGN((*copy)->limits[i], stepper->limits[i]);
  (*copy)->dt = stepper->dt;
  (*copy)->elapsed = stepper->elapsed;
  return NDLS_OK;
}

ndls_status ndls_step_through_dates(const ndls_stepper *stepper, ndls_problem *problem,
                                    const ndls_function *initial, const ndls_calendar *calendar,
                                    double dt, double time, ndls_stepper **after) {
  NDLS_TRY(copy_stepper(stepper, after));
  ndls_stepper *const s = *after;
  const double start = s->latest->time, near = NDLS_NEAR * dt;
  int32_t next = ndls_dates_behind(calendar, s->latest);
  ndls_verdict *doubts = NULL;
  NDLS_SCRATCH(s->object.context, doubts, 1);
  do {
    const double now = s->latest->time;
    NDLS_TRY(
        ndls_pass_dates(s, problem, now == start ? initial : NULL, calendar, now + near, &next));
    const bool stops = next < ndls_dates_before(calendar, time - near);
    const double end = stops ? calendar->dates[next].time : time;
    NDLS_TRY(ndls_stepper_advance(s, problem, now == start && !stops ? dt : end - now, end));
    ndls_keep_findings(doubts, &s->latest->verdict, false);
  } while (s->latest->time < time);
  NDLS_TRY(ndls_pass_dates(s, problem, NULL, calendar, time, &next));
  ndls_keep_findings(&s->latest->verdict, doubts, false);
  if (STABLE_RATIO * s->dt < dt) NDLS_ASSIGN(s->earlier, NULL);
  return NDLS_OK;
}
