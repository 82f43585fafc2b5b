/* The handle of the adaptive loops, and what their runs share. */
#ifndef NDLS_LOOPS_ADAPTIVE_ADAPT_H
#define NDLS_LOOPS_ADAPTIVE_ADAPT_H

#include <nondivls/adapt.h>

#include "loops/solve.h"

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

typedef struct ndls_adapt_run {
  ndls_object object;
  ndls_adapt *adapt;
  ndls_problem *problem;
  const ndls_solution *first_guess;
  ndls_solution *solution, *reference; /* counted: the last one, and what verified it if any */
  ndls_adapt_stop stop;
} ndls_adapt_run;

/* Fills in what a step takes from its solution. */
void ndls_adapt_describe(const ndls_solution *solution, ndls_adapt_step *step);

/* Fails unless the loop by η has a limit or a monitor. */
ndls_status ndls_adapt_require_end(ndls_context *context, const ndls_adapt *adapt);

/* The following are collective. */

/* The body of ndls_nonlinear_solve_adaptive(), for any equation. */
ndls_status ndls_solve_adaptively(ndls_problem *problem, ndls_adapt *adapt,
                                  const ndls_solution *guess, ndls_solution **solution);

/* Takes steps until the run has a reason to stop. */
typedef ndls_status (*ndls_adapt_loop_fn)(ndls_adapt_run *run, void *user);

/* The body of a public call: checks the arguments, runs the loop, and gives the caller its last
 * solution. A failure puts the problem back as it was. */
ndls_status ndls_adapt_drive(ndls_adapt *adapt, ndls_problem *problem, const ndls_solution *guess,
                             ndls_adapt_loop_fn loop, void *user, ndls_solution **solution);

/* Solves on the problem's present space, and fills in the step. The scratch holds the solution. */
ndls_status ndls_adapt_solve(const ndls_adapt_run *run, const ndls_solution *guess,
                             ndls_adapt_step *step, ndls_solution **solution);

/* Makes the step count, shows it to the monitor, and stops the run if that or the limit on the
 * steps says so. */
ndls_status ndls_adapt_record(ndls_adapt_run *run, ndls_solution *solution,
                              const ndls_adapt_step *step);

#endif
