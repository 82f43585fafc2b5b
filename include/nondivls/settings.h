/** @file
 * The getters of the settings. Each `ndls_X_set_Y()` has an `ndls_X_Y()`, here or beside it.
 *
 * All are local. A getter returns the setting, and stores what the setter took along with that
 * through pointers, of which any may be NULL. A NULL handle gives zeros. Handles, arrays and
 * strings are borrowed until the setting changes, as it also may in a solve. While a run is being
 * solved, its own monitors stand in for those of its equation and its ::ndls_adapt.
 */
#ifndef NONDIVLS_SETTINGS_H
#define NONDIVLS_SETTINGS_H

#include "boundary.h"
#include "context.h"
#include "residual.h"
#include "run.h"

#ifdef __cplusplus
extern "C" {
#endif

/** The handler of warnings. */
NDLS_API ndls_warning_fn ndls_context_warning_handler(const ndls_context *context, void **user);

/** The handler of progress. */
NDLS_API ndls_progress_fn ndls_context_progress_handler(const ndls_context *context, void **user);

/** The points per callback; 0 for the default. */
NDLS_API int32_t ndls_context_batch_size(const ndls_context *context);

/** g. */
NDLS_API ndls_function_fn ndls_problem_dirichlet(const ndls_problem *problem, void **user);

/** The inputs, which have moved with the problem to its present mesh. */
NDLS_API ndls_solution *const *ndls_problem_inputs(const ndls_problem *problem, int32_t *count);

/** The time that callbacks see. */
NDLS_API double ndls_problem_time(const ndls_problem *problem);

/** The method that was chosen. ndls_solution_method() tells which one `auto` took. */
NDLS_API ndls_method ndls_problem_method(const ndls_problem *problem);

/** The choice of γ. */
NDLS_API ndls_scaling ndls_problem_scaling(const ndls_problem *problem);

/** The choice of weights. */
NDLS_API ndls_weights ndls_problem_weights(const ndls_problem *problem);

/** The variant of J. */
NDLS_API ndls_functional ndls_problem_functional(const ndls_problem *problem);

/** The degree of the quadrature; 0 for the default. */
NDLS_API int32_t ndls_problem_quadrature(const ndls_problem *problem);

/** The solver that was chosen. ndls_problem_report() tells which one `auto` took. */
NDLS_API ndls_solver ndls_problem_solver(const ndls_problem *problem);

/** The tolerances of the linear solver. */
NDLS_API void ndls_problem_tolerances(const ndls_problem *problem, double *rtol,
                                      double *estimator_fraction);

/** The limit on the linear solver's iterations. */
NDLS_API int32_t ndls_problem_max_iterations(const ndls_problem *problem);

/** The PETSc options; NULL if there are none. */
NDLS_API const char *ndls_problem_petsc_options(const ndls_problem *problem);

/** The ::ndls_term bits that may change between solves. */
NDLS_API uint32_t ndls_problem_changing_terms(const ndls_problem *problem);

/** Whether an earlier preconditioner may be kept. */
NDLS_API bool ndls_problem_preconditioner_reuse(const ndls_problem *problem);

/** What the next solve starts from: the guess or the last solution, or NULL for zero. */
NDLS_API ndls_solution *ndls_problem_guess(const ndls_problem *problem);

/** Whether the equation has the unknown number λ. */
NDLS_API bool ndls_problem_ergodic(const ndls_problem *problem);

/** Whether a condition that was set for this very `tag` is still kept, and which that is. */
NDLS_API bool ndls_problem_condition(const ndls_problem *problem, int32_t tag,
                                     ndls_condition *condition, ndls_boundary_fn *terms,
                                     void **user);

/** The point at which a density starts; NULL if it has none, or for any other problem. */
NDLS_API const double *ndls_density_start(const ndls_problem *problem);

/** The size of an update that counts as nothing, relative to η. */
NDLS_API double ndls_nonlinear_tolerance(const ndls_nonlinear *nonlinear);

/** The number of steps after which a solve fails. */
NDLS_API int32_t ndls_nonlinear_max_steps(const ndls_nonlinear *nonlinear);

/** The monitor of Newton's steps. */
NDLS_API ndls_nonlinear_monitor_fn ndls_nonlinear_monitor(const ndls_nonlinear *nonlinear,
                                                          void **user);

/** The lower bound. */
NDLS_API ndls_function_fn ndls_nonlinear_obstacle(const ndls_nonlinear *nonlinear, void **user);

/** The upper bound. */
NDLS_API ndls_function_fn ndls_nonlinear_ceiling(const ndls_nonlinear *nonlinear, void **user);

/** The residual of the condition that is kept for this very `tag`; NULL if that has none. */
NDLS_API ndls_residual_fn ndls_nonlinear_condition(const ndls_nonlinear *nonlinear, int32_t tag,
                                                   void **user);

/** The density f of a transport; NULL for a constant, or for any other equation. */
NDLS_API ndls_function_fn ndls_transport_source(const ndls_nonlinear *nonlinear, void **user);

/** Likewise its ρ. */
NDLS_API ndls_function_fn ndls_transport_target(const ndls_nonlinear *nonlinear, void **user);

/** The η at which the loop stops. */
NDLS_API double ndls_adapt_tolerance(const ndls_adapt *adapt);

/** The budget of unknowns; 0 for none. */
NDLS_API int64_t ndls_adapt_max_unknowns(const ndls_adapt *adapt);

/** The limit on the number of meshes; 0 for none. */
NDLS_API int32_t ndls_adapt_max_steps(const ndls_adapt *adapt);

/** The share of η² that marked cells hold. */
NDLS_API double ndls_adapt_fraction(const ndls_adapt *adapt);

/** The limit for ndls_mesh_rebalance(). */
NDLS_API double ndls_adapt_max_imbalance(const ndls_adapt *adapt);

/** The monitor of the meshes. */
NDLS_API ndls_adapt_monitor_fn ndls_adapt_monitor(const ndls_adapt *adapt, void **user);

/** The marker. */
NDLS_API ndls_adapt_marker_fn ndls_adapt_marker(const ndls_adapt *adapt, void **user);

/** The monitor of an evolution's runs. */
NDLS_API ndls_time_monitor_fn ndls_evolution_monitor(const ndls_evolution *evolution, void **user);

/** The problem of a run. For a nonlinear equation, that of ndls_nonlinear_problem(). */
NDLS_API ndls_problem *ndls_run_problem(const ndls_run *run);

/** The accuracy that is asked for; 0 for none. */
NDLS_API double ndls_run_accuracy(const ndls_run *run);

/** Whether a verification is asked for. This makes none. */
NDLS_API bool ndls_run_verify(const ndls_run *run);

/** The limits of refinement. */
NDLS_API ndls_adapt *ndls_run_adapt(const ndls_run *run);

/** Whether the run is in time, with its end and its steps. */
NDLS_API bool ndls_run_time(const ndls_run *run, double *end, int32_t *steps);

/** u at the time 0. */
NDLS_API ndls_function_fn ndls_run_initial(const ndls_run *run, void **user);

/** The solution to start from. */
NDLS_API ndls_solution *ndls_run_start(const ndls_run *run);

/** The monitor of the time steps. */
NDLS_API ndls_time_monitor_fn ndls_run_time_monitor(const ndls_run *run, void **user);

/** The path of the output, and whether the run resumes from it. */
NDLS_API const char *ndls_run_output(const ndls_run *run, bool *resume);

/** The exact solution. */
NDLS_API ndls_function_fn ndls_run_exact(const ndls_run *run, void **user);

/** The ::ndls_quantity bits of the goal; 0 for all of u. */
NDLS_API uint32_t ndls_run_goal(const ndls_run *run);

/** The number of eigenvalues that are asked for. */
NDLS_API int32_t ndls_run_eigenvalues(const ndls_run *run);

#ifdef __cplusplus
}
#endif
#endif
