/* The nonlinear equation's life, its settings and its public solves. */
#include "loops/nonlinear.h"

#include "base/parallel.h"

static int refuse(const ndls_points *at, ndls_terms *out, void *user) {
  (void)out, (void)user;
  return NDLS_FAIL(at->context, NDLS_ERROR_ARGUMENT,
                   "this problem belongs to a nonlinear equation, and has terms only during "
                   "ndls_nonlinear_solve");
}

ndls_status ndls_nonlinear_new(ndls_space *space, ndls_linearization_fn linearization,
                               ndls_nonlinear **nonlinear) {
  ndls_context *const context = space->object.context;
  ndls_coefficient *coefficient = NULL;
  ndls_nonlinear *created = NULL;
  NDLS_TRY(ndls_coefficient_create(context, refuse, NULL, &coefficient));
  NDLS_TRY(ndls_adopt(coefficient));
  NDLS_CREATE(context, created);
  NDLS_TRY(ndls_problem_create(space, coefficient, &created->problem));
  NDLS_TRY(ndls_pool_defer(&created->object.pool, ndls_release, created->problem));
  created->linearization.function = linearization;
  created->tolerance = 0.02;
  created->max_steps = 200;
  *nonlinear = created;
  return NDLS_OK;
}

static ndls_status create(ndls_space *space, ndls_linearization_fn linearization, void *user,
                          ndls_nonlinear **nonlinear) {
  NDLS_REQUIRE_POINTER(space->object.context, linearization);
  NDLS_REQUIRE_POINTER(space->object.context, nonlinear);
  ndls_nonlinear *created = NULL;
  NDLS_TRY(ndls_nonlinear_new(space, linearization, &created));
  created->linearization.user = user;
  NDLS_RETURN_OBJECT(nonlinear, created);
}

ndls_status ndls_nonlinear_create(ndls_space *space, ndls_linearization_fn linearization,
                                  void *user, ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create(space, linearization, user, nonlinear));
}

void ndls_nonlinear_destroy(ndls_nonlinear **nonlinear) { NDLS_DESTROY(nonlinear); }

ndls_problem *ndls_nonlinear_problem(const ndls_nonlinear *nonlinear) {
  return nonlinear ? nonlinear->problem : NULL;
}

static ndls_status set_tolerance(ndls_nonlinear *nonlinear, double tolerance) {
  ndls_context *const context = nonlinear->object.context;
  NDLS_REQUIRE(context, tolerance > 0 && tolerance < 1,
               "`tolerance` must be above 0 and below 1, not %g", tolerance);
  NDLS_TRY(ndls_require_same(context, "tolerance", tolerance));
  nonlinear->tolerance = tolerance;
  return NDLS_OK;
}

ndls_status ndls_nonlinear_set_tolerance(ndls_nonlinear *nonlinear, double tolerance) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), set_tolerance(nonlinear, tolerance));
}

static ndls_status set_max_steps(ndls_nonlinear *nonlinear, int32_t steps) {
  ndls_context *const context = nonlinear->object.context;
  NDLS_REQUIRE(context, steps > 0, "`steps` must be positive, not %d", steps);
  NDLS_TRY(ndls_require_same(context, "steps", steps));
  nonlinear->max_steps = steps;
  return NDLS_OK;
}

ndls_status ndls_nonlinear_set_max_steps(ndls_nonlinear *nonlinear, int32_t steps) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), set_max_steps(nonlinear, steps));
}

static ndls_status set_monitor(ndls_nonlinear *nonlinear, ndls_nonlinear_monitor_fn monitor,
                               void *user) {
  NDLS_TRY(ndls_require_same(nonlinear->object.context, "monitor", monitor != NULL));
  nonlinear->monitor = monitor;
  nonlinear->monitor_user = user;
  return NDLS_OK;
}

ndls_status ndls_nonlinear_set_monitor(ndls_nonlinear *nonlinear, ndls_nonlinear_monitor_fn monitor,
                                       void *user) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), set_monitor(nonlinear, monitor, user));
}

ndls_status ndls_check_guess(ndls_context *context, const ndls_solution *guess) {
  NDLS_REQUIRE(context, !guess || guess->object.context == context,
               "the guess belongs to another context");
  return ndls_require_same(context, "guess", guess != NULL);
}

static ndls_status solve(ndls_nonlinear *nonlinear, const ndls_solution *guess,
                         ndls_solution **solution) {
  NDLS_REQUIRE_POINTER(nonlinear->object.context, solution);
  NDLS_TRY(ndls_check_guess(nonlinear->object.context, guess));
  ndls_solution *found = NULL;
  NDLS_TRY(ndls_newton(&(ndls_equation){.nonlinear = nonlinear}, guess, &found));
  ndls_warn_if_doubtful(found);
  NDLS_RETURN_OBJECT(solution, found);
}

ndls_status ndls_nonlinear_solve(ndls_nonlinear *nonlinear, const ndls_solution *guess,
                                 ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), solve(nonlinear, guess, solution));
}

ndls_nonlinear_stop ndls_nonlinear_stop_reason(const ndls_nonlinear *nonlinear) {
  return nonlinear ? nonlinear->stop : NDLS_NONLINEAR_UNFINISHED;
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
  return nonlinear ? nonlinear->step_count : 0;
}

const ndls_nonlinear_step *ndls_nonlinear_history(const ndls_nonlinear *nonlinear, int32_t index) {
  return index >= 0 && index < ndls_nonlinear_step_count(nonlinear) ? &nonlinear->history[index]
                                                                    : NULL;
}
