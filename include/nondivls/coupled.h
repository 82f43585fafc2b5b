/** @file
 * Several equations on one mesh that read each other's solutions, such as regimes, states of income
 * and mean-field games. Each *member* is a run, with its own problem, initial value, events,
 * outputs, goal and file:
 *
 *     ndls_run *runs[2] = {calm, wild};
 *     ndls_solution *prices[2];
 *     ndls_run_set_accuracy(calm, 1e-4) || ndls_run_solve_coupled(2, runs, NULL, prices)
 *
 * The terms, conditions, bounds, integrands and events of a member find the solutions of all
 * members in ndls_points::inputs, in the order of the runs, after its own inputs. Events see them
 * as they were before the date. A term that reads one counts as changing for
 * ndls_problem_set_changing_terms().
 *
 * A member from ndls_density_create_controlled() without a value follows the solution of its
 * process, if that is a member too. Stationary densities that feed each other through f, and have
 * no other source, get the total mass 1, unless their equations fix another.
 */
#ifndef NONDIVLS_COUPLED_H
#define NONDIVLS_COUPLED_H

#include "run.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Solves `count` runs together, and gives each one's last solution. Collective.
 *
 * The problems must share a mesh, and take the highest of their degrees. The accuracy, the
 * ::ndls_adapt and the time are those of all, so it is enough that one run has them. The error is
 * always estimated, by solving the whole system again. All solutions get the largest of the
 * members' relative errors, and all are doubtful if one is. A summary's `nonlinear_steps` are the
 * sweeps over the equations on the last mesh.
 *
 * In time, `backward` may name members that run from the end to the time 0, as the value function
 * of a mean-field game does; NULL names none. Their equation has −∂u/∂t, their initial value holds
 * at the end, and their solution is that at the time 0. If other members run forwards, that value
 * has the inputs too, as long as #NDLS_TERM_G counts as changing. All callbacks and dates have the
 * same time. Monitors and series see the steps once all is solved, in the order of that time. The
 * monitor of the ::ndls_adapt sees the member for which the mesh is refined next.
 *
 * The problems end on the last space. After a failure they are as they were.
 * @return #NDLS_ERROR_ARGUMENT if the meshes or those settings differ, and for a run that resumes,
 *         asks for eigenvalues, or refines without an accuracy; #NDLS_ERROR_CONVERGENCE if the
 *         equations do not come to agree; what ndls_run_solve() returns.
 */
NDLS_API ndls_status ndls_run_solve_coupled(int32_t count, ndls_run *const *runs,
                                            const bool *backward, ndls_solution **solutions);

#ifdef __cplusplus
}
#endif
#endif
