/** @file
 * The error of u in terms that need no theory: the largest, as a share of max |u|.
 *
 * It is estimated by solving again, more accurately: at the next degree, or at the highest degree
 * on a mesh with all edges halved. That costs several solves. The estimate is no bound, and is
 * usually one to four times the true error. It includes the cells of a layer that the mesh does not
 * resolve, and a jump of g, near which the error stays large on any mesh.
 *
 * Under #NDLS_METHOD_AUTO these solves are by Galerkin's method, and by least squares if that
 * fails. ndls_solution_method() tells which gave a solution.
 */
#ifndef NONDIVLS_ACCURACY_H
#define NONDIVLS_ACCURACY_H

#include "nonlinear.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Estimates the relative error of a solution on the problem's mesh. Collective.
 *
 * Stores it in the solution, and in `*relative_error` unless that is NULL. Above 5% the solution
 * becomes doubtful, with a warning. The problem stays as it is.
 * @return #NDLS_ERROR_ARGUMENT for a solution of an evolution, which ndls_evolution_verify()
 * serves; what ndls_problem_solve() returns.
 */
NDLS_API ndls_status ndls_problem_verify(ndls_problem *problem, ndls_solution *solution,
                                         double *relative_error);

/** The same for a nonlinear equation. Its monitor is not called. Collective.
 * @return What ndls_nonlinear_solve() returns.
 */
NDLS_API ndls_status ndls_nonlinear_verify(ndls_nonlinear *nonlinear, ndls_solution *solution,
                                           double *relative_error);

/** Refines the mesh and raises the degree until the relative error is at most `accuracy`.
 * Collective.
 *
 * `accuracy` lies strictly between 0 and 1. The run is one of ndls_problem_solve_adaptive(), and
 * the problem ends on the solution's space. `adapt` may be NULL. Otherwise it gives the limits and
 * the monitor, and keeps the history and the reason to stop; its tolerance, fraction and marker are
 * not used. Without a budget of unknowns, the run ends when memory would run out or when refining
 * has ceased to lower the error.
 *
 * A run that ends short of the accuracy still succeeds, so that its work is not lost. It warns, and
 * its solution is doubtful. That is the best of its steps, which need not be the last.
 * ndls_solution_relative_error() tells what was reached.
 * @return What ndls_problem_solve() returns.
 */
NDLS_API ndls_status ndls_problem_solve_accurately(ndls_problem *problem, double accuracy,
                                                   ndls_adapt *adapt, ndls_solution **solution);

/** The same for a nonlinear equation. `guess` serves the first mesh, and may be NULL. Collective.
 * @return What ndls_nonlinear_solve() returns.
 */
NDLS_API ndls_status ndls_nonlinear_solve_accurately(ndls_nonlinear *nonlinear, double accuracy,
                                                     ndls_adapt *adapt, const ndls_solution *guess,
                                                     ndls_solution **solution);

#ifdef __cplusplus
}
#endif
#endif
