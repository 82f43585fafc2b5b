/* The error of a solution, from a more accurate one. */
#ifndef NDLS_LOOPS_ADAPTIVE_VERIFY_H
#define NDLS_LOOPS_ADAPTIVE_VERIFY_H

#include "loops/task.h"

/* The errors are shares of max |u|. */
typedef struct ndls_verification {
  ndls_solution *reference; /* held by the scratch */
  double largest, place[3];
  double typical; /* the mean over the domain */
  double kept;    /* the share of η that the reference keeps, at most 1 */
} ndls_verification;

/* Collective. Leaves the task and the solution as they are. */
ndls_status ndls_verify(ndls_task task, ndls_solution *solution, ndls_verification *error);

/* Solves a copy of the task on the finer space. The scratch holds the solution. */
typedef ndls_status (*ndls_twin_fn)(ndls_task twin, const ndls_solution *guess, void *user,
                                    ndls_solution **solution);

/* The same for a solution that did not come from ndls_task_solve(). */
ndls_status ndls_verify_by(ndls_task task, ndls_twin_fn solve, void *user, ndls_solution *solution,
                           ndls_verification *error);

#endif
