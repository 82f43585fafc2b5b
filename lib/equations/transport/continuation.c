/* Newton's method finds a map from the affine start only while the densities vary little. So both
 * are flooded with a constant, which then ebbs in stages. */
#include <math.h>

#include "equations/transport/mover.h"
#include "form/integral.h"
#include "mesh/geometry.h"

/* The first flood and the last, as shares of the mean, and the factor between two. */
static const double FIRST_FLOOD = 3, LAST_FLOOD = 1e-6, EBB = 3;
/* A stage is left out if the next one changes no density by more than this factor. */
static const double SAFE_CHANGE = 4;
/* The stages before the last only have to come near. */
static const double STAGE_TOLERANCE = 0.5;
enum { STAGE_STEPS = 6 };

static int affine_map(const ndls_points *at, ndls_values *out, void *user) {
  const ndls_mover *const mover = user;
  const ndls_square matrix = ndls_entries(mover->affine);
  const double *const centre = mover->target.chart.centre;
  for (int32_t q = 0; q < at->count; q++) {
    double x[3], y[3];
    for (int32_t i = 0; i < 3; i++) x[i] = at->x[i][q] - mover->centroid[i];
    ndls_apply(&matrix, x, y);
    out->u[q] = ndls_dot(centre, x) + ndls_dot(x, y) / 2;
    for (int32_t i = 0; i < 3; i++) out->gradient[i][q] = centre[i] + y[i];
  }
  return 0;
}

/* The largest factor by which a density changes between two floods. */
static double change_of(const ndls_census *c, double from, double to) {
  const double least = c->least / c->mean, most = c->most / c->mean;
  if (isinf(from)) return fmax((most + to) / (1 + to), (1 + to) / (least + to));
  return (least + from) / (1 + from) * (1 + to) / (least + to);
}

static double next_flood(const ndls_mover *mover, double flood) {
  double next = isinf(flood) ? FIRST_FLOOD * fmax(1, fmax(mover->f.most / mover->f.mean,
                                                          mover->rho.most / mover->rho.mean))
                             : flood / EBB;
  while (next > 0) {
    const double lower = next > LAST_FLOOD ? next / EBB : 0;
    if (fmax(change_of(&mover->f, flood, lower), change_of(&mover->rho, flood, lower)) >
        SAFE_CHANGE)
      break;
    next = lower;
  }
  return next > LAST_FLOOD ? next : 0;
}

static ndls_status run_stage(const ndls_equation *equation, double flood,
                             const ndls_solution *guess, ndls_solution **solution) {
  ndls_nonlinear *const nonlinear = equation->nonlinear;
  ndls_mover *const mover = nonlinear->linearization.user;
  const double tolerance = nonlinear->tolerance;
  ndls_equation stage = *equation;
  stage.stage_steps = flood > 0 ? STAGE_STEPS : INT32_MAX;
  mover->flood = flood;
  if (flood > 0) nonlinear->tolerance = fmax(tolerance, STAGE_TOLERANCE);
  const ndls_status status = ndls_newton(&stage, guess, solution);
  nonlinear->tolerance = tolerance;
  mover->flood = 0;
  return status;
}

static ndls_status start_afresh(const ndls_equation *equation, ndls_solution **solution) {
  const ndls_nonlinear *const nonlinear = equation->nonlinear;
  ndls_mover *const mover = nonlinear->linearization.user;
  NDLS_TRY(ndls_solution_interpolate(nonlinear->problem->space, affine_map, mover, 1,
                                     nonlinear->problem->form.time, solution));
  NDLS_TRY(ndls_adopt(*solution));
  double flood = INFINITY;
  do {
    flood = next_flood(mover, flood);
    NDLS_TRY(run_stage(equation, flood, *solution, solution));
  } while (flood > 0 && nonlinear->stop != NDLS_NONLINEAR_MONITOR);
  return NDLS_OK;
}

/* The usual alarm lets the indicators count the data that J has missed. */
static ndls_status finish(const ndls_nonlinear *nonlinear, ndls_solution *solution) {
  ndls_problem *const problem = nonlinear->problem;
  ndls_form form = problem->form;
  form.linearization = nonlinear->linearization;
  form.linearization.iterate = solution;
  ndls_cell_weights *weights = NULL;
  solution->is_map = true;
  NDLS_TRY(ndls_remove_mean(solution));
  NDLS_TRY(ndls_find_weights(&form, solution->space, &weights));
  NDLS_TRY(ndls_problem_judge(problem, &form, weights, solution));
  return ndls_judge_map(nonlinear->linearization.user, problem, solution);
}

ndls_status ndls_drive_transport(const ndls_equation *equation, const ndls_solution *guess,
                                 ndls_solution **solution) {
  ndls_nonlinear *const nonlinear = equation->nonlinear;
  ndls_mover *const mover = nonlinear->linearization.user;
  NDLS_REQUIRE(nonlinear->object.context, !equation->derivative.past,
               "transport takes no time steps");
  /* The host may have changed the densities since its last call. */
  mover->knows_target &= equation->data_is_checked;
  NDLS_TRY(ndls_mover_survey(mover, nonlinear->problem));
  NDLS_TRY(guess ? run_stage(equation, 0, guess, solution) : start_afresh(equation, solution));
  return finish(nonlinear, *solution);
}
