/* The adaptive loop around any way of solving on one space. */
#ifndef NDLS_PROBLEM_ADAPT_H
#define NDLS_PROBLEM_ADAPT_H

#include <nondivls/adapt.h>

#include "base/object.h"

struct ndls_adapt {
  ndls_object object;
  double tolerance, fraction, max_imbalance;
  int64_t max_unknowns; /* 0 for no limit */
  int32_t max_steps;    /* likewise */
  ndls_adapt_monitor_fn monitor;
  ndls_adapt_marker_fn marker;
  void *monitor_user, *marker_user;

  bool running;
  ndls_adapt_stop stop;
  int32_t step_count, step_capacity;
  ndls_adapt_step **steps; /* each in a block of its own, so that it stays where it is */
};

/* Points at the place for one more step, which does not yet count. */
ndls_status ndls_adapt_reserve_step(ndls_adapt *adapt, ndls_adapt_step **step);

/* Collective. Solves on the space to which the loop has just moved the problem and its inputs.
 * `guess` is the last solution, transferred, or NULL at the first step. Gives a solution with
 * indicators, held by the scratch, and fills `iterations` and `nonlinear_steps` of the step. */
typedef ndls_status (*ndls_step_solver_fn)(ndls_problem *problem, ndls_solution *guess,
                                           ndls_adapt_step *step, ndls_solution **solution,
                                           void *user);

/* Collective. Checks `adapt` and runs it, in the caller's frame. The scratch holds the last
 * solution. It ends with a checkpoint, and a failure puts the problem back as it was. */
ndls_status ndls_adapt_run(ndls_adapt *adapt, ndls_problem *problem, ndls_step_solver_fn solver,
                           void *user, ndls_solution **solution);

#endif
