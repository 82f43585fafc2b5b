/* The nonlinear equation, its linearizations, and the loop over them. */
#ifndef NDLS_PROBLEM_NONLINEAR_H
#define NDLS_PROBLEM_NONLINEAR_H

#include <nondivls/nonlinear.h>

#include "problem/rate.h"

struct ndls_nonlinear {
  ndls_object object;
  ndls_problem *problem;
  ndls_linearization_fn linearization;
  void *user;

  /* For the library's own equations. Both functions are collective, and may be NULL. */
  ndls_status (*check_data)(const ndls_nonlinear *nonlinear, const ndls_solution *solution);
  ndls_status (*add_fields)(const ndls_nonlinear *nonlinear, ndls_solution *solution);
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

/* The equation that one run of the loop solves: F = 0, or ∂u/∂t + F = 0. */
typedef struct ndls_equation {
  ndls_nonlinear *nonlinear;
  const ndls_time_derivative *derivative; /* or NULL */
  bool data_is_checked;
} ndls_equation;

/* Collective. Runs the loop from `guess`, or from zero. The scratch holds the solution. */
ndls_status ndls_newton(const ndls_equation *equation, const ndls_solution *guess,
                        ndls_solution **solution);

/* Collective. Solves the linearization at `iterate`, and measures the way from there to its
 * solution, `target`, in the norm of J. The scratch holds the target and the update. */
ndls_status ndls_linearized_solve(const ndls_equation *equation, ndls_solution *iterate,
                                  ndls_solution **target, ndls_solution **update, double *size);

/* Collective. Stores η of the nonlinear equation in `solution`, with the weights of the
 * linearization at `weighted_at`, which may be the solution itself. */
ndls_status ndls_linearized_estimate(const ndls_equation *equation, ndls_solution *weighted_at,
                                     ndls_solution *solution);

#endif
