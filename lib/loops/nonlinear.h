/* The nonlinear equation, its linearizations, and the loop over them. */
#ifndef NDLS_LOOPS_NONLINEAR_H
#define NDLS_LOOPS_NONLINEAR_H

#include <nondivls/nonlinear.h>

#include "problem/problem.h"

/* Where controls tie, as at a zero guess, the chosen one may point uphill. Policy iteration
 * converges with whole steps all the same. */
enum { NDLS_POLICY_UPHILL_STEPS = 4 };

struct ndls_equation;

struct ndls_nonlinear {
  ndls_object object;
  ndls_problem *problem;
  ndls_linearization linearization; /* without an iterate */

  /* For the library's own equations. Both functions are collective, and may be NULL. */
  ndls_status (*check_data)(const ndls_nonlinear *nonlinear, const ndls_solution *solution);
  ndls_status (*add_fields)(const ndls_nonlinear *nonlinear, ndls_solution *solution);
  /* NULL, or stands in for ndls_newton(), which it calls for the stages of a continuation. */
  ndls_status (*driver)(const struct ndls_equation *equation, const ndls_solution *guess,
                        ndls_solution **solution);
  bool is_bellman;      /* it may be nearly of first order, and then has false solutions */
  int32_t uphill_steps; /* how often to take the whole step when no part of it lowers J */

  double tolerance;
  int32_t max_steps;
  ndls_nonlinear_monitor_fn monitor;
  void *monitor_user;

  ndls_nonlinear_stop stop;
  ndls_nonlinear_step *history;
  int32_t step_count, step_capacity;
};

/* Collective. An equation held by the scratch, for its creator to complete. */
ndls_status ndls_nonlinear_new(ndls_space *space, ndls_linearization_fn linearization,
                               ndls_nonlinear **nonlinear);

/* Collective. For the argument of a public call. */
ndls_status ndls_check_guess(ndls_context *context, const ndls_solution *guess);

/* The equation that one run of the loop solves: F = 0, or ∂u/∂t + F = 0. */
typedef struct ndls_equation {
  ndls_nonlinear *nonlinear;
  ndls_time_derivative derivative;
  bool data_is_checked;
  /* Not 0 in a driver's stage, which adds to the history and has no alarm. After this many steps,
   * or if none lowers J, it ends as unfinished but does not fail. */
  int32_t stage_steps;
} ndls_equation;

/* Collective. Runs the loop from `guess`, or from zero. The scratch holds the solution,
 * which has had the alarm but raises no warning. */
ndls_status ndls_newton(const ndls_equation *equation, const ndls_solution *guess,
                        ndls_solution **solution);

#endif
