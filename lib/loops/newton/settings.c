/* The handle of a nonlinear equation: the settings of its loop, its solve and its history. */
#include "base/parallel.h"
#include "loops/newton/newton.h"

ndls_nonlinear *ndls_nonlinear_retain(ndls_nonlinear *nonlinear) { return ndls_retain(nonlinear); }

void ndls_nonlinear_destroy(ndls_nonlinear **nonlinear) { NDLS_DESTROY(nonlinear); }

ndls_problem *ndls_nonlinear_problem(const ndls_nonlinear *nonlinear) {
  return (ndls_problem *)nonlinear;
}

static ndls_status set_tolerance(ndls_nonlinear *nonlinear, double tolerance) {
  ndls_context *const context = ndls_context_of(nonlinear);
  NDLS_REQUIRE(context, tolerance > 0 && tolerance < 1,
               "`tolerance` must be above 0 and below 1, not %g", tolerance);
  NDLS_TRY(ndls_require_same(context, "tolerance", tolerance));
  nonlinear->problem.newton.tolerance = tolerance;
  return NDLS_OK;
}

ndls_status ndls_nonlinear_set_tolerance(ndls_nonlinear *nonlinear, double tolerance) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), set_tolerance(nonlinear, tolerance));
}

static ndls_status set_max_steps(ndls_nonlinear *nonlinear, int32_t steps) {
  ndls_context *const context = ndls_context_of(nonlinear);
  NDLS_REQUIRE(context, steps > 0, "`steps` must be positive, not %d", steps);
  NDLS_TRY(ndls_require_same(context, "steps", steps));
  nonlinear->problem.newton.max_steps = steps;
  return NDLS_OK;
}

ndls_status ndls_nonlinear_set_max_steps(ndls_nonlinear *nonlinear, int32_t steps) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), set_max_steps(nonlinear, steps));
}

static ndls_status set_monitor(ndls_nonlinear *nonlinear, ndls_nonlinear_monitor_fn monitor,
                               void *user) {
  NDLS_TRY(ndls_require_same(ndls_context_of(nonlinear), "monitor", monitor != NULL));
  nonlinear->problem.newton.monitor = monitor;
  nonlinear->problem.newton.monitor_user = user;
  return NDLS_OK;
}

ndls_status ndls_nonlinear_set_monitor(ndls_nonlinear *nonlinear, ndls_nonlinear_monitor_fn monitor,
                                       void *user) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), set_monitor(nonlinear, monitor, user));
}

static ndls_status solve(ndls_nonlinear *nonlinear, const ndls_solution *guess,
                         ndls_solution **solution) {
  NDLS_REQUIRE_POINTER(ndls_context_of(nonlinear), solution);
  NDLS_TRY(ndls_check_guess(ndls_context_of(nonlinear), guess));
  ndls_solution *found = NULL;
  NDLS_TRY(ndls_solve(&nonlinear->problem, guess, true, &found));
  ndls_warn_if_doubtful(found);
  NDLS_RETURN_OBJECT(solution, found);
}

ndls_status ndls_nonlinear_solve(ndls_nonlinear *nonlinear, const ndls_solution *guess,
                                 ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), solve(nonlinear, guess, solution));
}

ndls_nonlinear_stop ndls_nonlinear_stop_reason(const ndls_nonlinear *nonlinear) {
  return nonlinear ? nonlinear->problem.newton.stop : NDLS_NONLINEAR_UNFINISHED;
}

const char *ndls_nonlinear_stop_name(ndls_nonlinear_stop reason) {
  static const char *const names[] = {
      [NDLS_NONLINEAR_UNFINISHED] = "unfinished", [NDLS_NONLINEAR_TOLERANCE] = "tolerance",
      [NDLS_NONLINEAR_SETTLED] = "settled",       [NDLS_NONLINEAR_PRECISION] = "precision",
      [NDLS_NONLINEAR_MONITOR] = "monitor",
  };
  return (size_t)reason < sizeof names / sizeof *names ? names[reason] : NULL;
}

int32_t ndls_nonlinear_step_count(const ndls_nonlinear *nonlinear) {
  return nonlinear ? nonlinear->problem.newton.step_count : 0;
}

const ndls_nonlinear_step *ndls_nonlinear_history(const ndls_nonlinear *nonlinear, int32_t index) {
  return index >= 0 && index < ndls_nonlinear_step_count(nonlinear)
             ? &nonlinear->problem.newton.history[index]
             : NULL;
}
