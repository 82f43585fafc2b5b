/* A linear problem or a nonlinear equation, for the loops that serve both. All is collective. */
#ifndef NDLS_LOOPS_TASK_H
#define NDLS_LOOPS_TASK_H

#include "loops/nonlinear.h"

typedef struct ndls_task {
  ndls_problem *problem;
  ndls_nonlinear *nonlinear; /* whose problem that is; NULL for a linear one */
} ndls_task;

static inline ndls_task ndls_nonlinear_task(ndls_nonlinear *nonlinear) {
  return (ndls_task){nonlinear->problem, nonlinear};
}

/* Solves on the problem's space, from `guess` or else as a public solve would, and raises no
 * warning. `is_first` unless an earlier space has had the same data. The scratch holds the
 * solution.
 */
ndls_status ndls_task_solve(ndls_task task, const ndls_solution *guess, bool is_first,
                            ndls_solution **solution);

/* Those of the linear solver, over the last solve. */
int32_t ndls_task_iterations(ndls_task task);

/* Moves a problem to a space on the same domain, and its inputs to that space's mesh. */
ndls_status ndls_problem_move(ndls_problem *problem, ndls_space *space);

/* A solution in the given space, which is itself if it is there already. Else the scratch holds it.
 */
ndls_status ndls_solution_in(ndls_space *space, ndls_solution *solution, ndls_solution **moved);

#endif
