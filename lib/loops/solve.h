/* What the loops do with a problem, whatever its equation. All is collective unless it says so. */
#ifndef NDLS_LOOPS_SOLVE_H
#define NDLS_LOOPS_SOLVE_H

#include "problem/linear_solve.h"

/* Solves on the problem's space, from `guess` or else as a public solve would, and raises no
 * warning. `is_first` unless an earlier space has had the same data. The scratch holds the
 * solution.
 */
ndls_status ndls_solve(ndls_problem *problem, const ndls_solution *guess, bool is_first,
                       ndls_solution **solution);

/* Local. Those of the linear solver, over the last solve. */
int32_t ndls_solve_iterations(const ndls_problem *problem);

/* For the argument of a public call. */
ndls_status ndls_check_guess(ndls_context *context, const ndls_solution *guess);

/* Moves a problem to a space on the same domain, and its inputs to that space's mesh. */
ndls_status ndls_problem_move(ndls_problem *problem, ndls_space *space);

/* The same stationary equation and J on another space, with the default solvers and no monitor. The
 * scratch holds the clone, which the problem must outlive. */
ndls_status ndls_problem_clone(const ndls_problem *problem, ndls_space *space,
                               ndls_problem **clone);

/* A solution in the given space, which is itself if it is there already. Else the scratch holds it.
 */
ndls_status ndls_solution_in(ndls_space *space, ndls_solution *solution, ndls_solution **moved);

/* The status for the `result` of a callback that may call the library, at a step of a loop. A
 * failure of the library inside it keeps its status and its message. The callback must follow a
 * checkpoint. All ranks then have `*flag` set if any had. */
ndls_status ndls_monitor_status(ndls_context *context, const char *name, const char *loop,
                                int32_t step, int result, int64_t failures_before, bool *flag);

#endif
