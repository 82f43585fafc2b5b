/** @file
 * The equation F(x, u, ∇u, D²u) = 0 in Ω, u = g on the boundary, by a damped Newton method.
 *
 * F is elliptic with the sign of the linear problem, whose F is −A:D²u + b·∇u + c u − f: it falls
 * as D²u grows. σ stands for ∇u, and the symmetric part of ∇σ for D²u. The loop minimizes J with
 * F for the linear residual, and η is the root of that J.
 *
 * Each step solves the linearization at the iterate, and goes as far towards that solution as
 * makes J fall. monge_ampere.h and hjb.h create this handle for their equations.
 */
#ifndef NONDIVLS_NONLINEAR_H
#define NONDIVLS_NONLINEAR_H

#include "adapt.h"
#include "callback.h"
#include "problem.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ndls_nonlinear ndls_nonlinear; /**< A nonlinear equation on a space, and its loop. */

/** Fills the linearization of F at `iterate`, whose values are (u, σ, ∇σ):
 *
 *     A = −∂F/∂(D²u),   b = ∂F/∂(∇u),   c = ∂F/∂u,   f = −A:∇σ + b·σ + c u − F.
 *
 * A, b and c may be approximate, which slows the loop, as long as f matches them. Where F is not
 * defined, return ndls_points_reject() or store a value that is not finite: the loop then tries a
 * shorter step. Any other failure ends it.
 */
typedef int (*ndls_linearization_fn)(const ndls_points *at, const ndls_state *iterate,
                                     ndls_terms *out, void *user);

/** Why a solve ended. Later releases may add values. */
typedef enum ndls_nonlinear_stop {
  NDLS_NONLINEAR_UNFINISHED = 0, /**< There was no solve, or it failed, or it is still going. */
  NDLS_NONLINEAR_TOLERANCE = 1,  /**< The update was below the tolerance times η. */
  NDLS_NONLINEAR_SETTLED = 2,    /**< The update was below η, and J had ceased to fall. */
  NDLS_NONLINEAR_PRECISION = 3,  /**< The update was lost in rounding, as when η is zero. */
  NDLS_NONLINEAR_MONITOR = 4     /**< The monitor asked to stop. */
} ndls_nonlinear_stop;

/** One step of the loop. */
typedef struct ndls_nonlinear_step {
  int32_t index;      /**< Its number, from 0. */
  int32_t iterations; /**< Those of the linear solver. */
  double update;      /**< The size of the whole Newton update, in the norm of J. */
  double length;      /**< The share of the update that was taken, from 0 to 1. */
  double estimator;   /**< η after the step. */
} ndls_nonlinear_step;

/** Sees each step, on every rank.
 *
 * It may make collective calls, and retain the borrowed iterate. Setting `*stop` on any rank ends
 * the solve with this iterate. It returns 0, or anything else to fail the solve.
 */
typedef int (*ndls_nonlinear_monitor_fn)(const ndls_nonlinear_step *step, ndls_solution *iterate,
                                         bool *stop, void *user);

/** Creates the equation with g = 0. `user` must outlive it. Collective. */
NDLS_API ndls_status ndls_nonlinear_create(ndls_space *space, ndls_linearization_fn linearization,
                                           void *user, ndls_nonlinear **nonlinear);

/** Takes one more reference, and returns `nonlinear`. Collective. */
NDLS_API ndls_nonlinear *ndls_nonlinear_retain(ndls_nonlinear *nonlinear);

/** Drops a reference and sets `*nonlinear` to NULL, which it may already be. Collective. */
NDLS_API void ndls_nonlinear_destroy(ndls_nonlinear **nonlinear);

/** The linear problem that each step solves, borrowed. Local.
 *
 * Set the boundary data, the space, the inputs, the time, the scaling and the solver there. Its
 * default quadrature has degree 2k + 2. Its terms exist only at an iterate, so that
 * ndls_problem_solve() and the functions that evaluate them refuse it: see
 * ndls_nonlinear_estimate().
 */
NDLS_API ndls_problem *ndls_nonlinear_problem(const ndls_nonlinear *nonlinear);

/** Sets the size of an update that counts as nothing, relative to η; 0.02 at first. Collective.
 *
 * It lies strictly between 0 and 1. The loop ends when the update is smaller than that, or when
 * the update is below η and a step lowers J by no more than so small an update would.
 */
NDLS_API ndls_status ndls_nonlinear_set_tolerance(ndls_nonlinear *nonlinear, double tolerance);

/** Sets the number of steps after which a solve fails; 200 at first. Collective. */
NDLS_API ndls_status ndls_nonlinear_set_max_steps(ndls_nonlinear *nonlinear, int32_t steps);

/** Sets the monitor, or none for NULL. `user` must outlive the handle. Collective. */
NDLS_API ndls_status ndls_nonlinear_set_monitor(ndls_nonlinear *nonlinear,
                                                ndls_nonlinear_monitor_fn monitor, void *user);

/** Runs the loop from `guess`, and gives a new solution. Collective.
 *
 * A guess from another space is transferred. If it lacks the boundary values, its J means nothing,
 * and the first step goes as far as F is defined. For NULL the loop starts from zero, on a coarser
 * mesh if this one is large; the monitor and the history do not see the steps on that.
 * @return #NDLS_ERROR_CONVERGENCE if the steps ran out or none lowers J; the errors of
 *         ndls_problem_solve().
 */
NDLS_API ndls_status ndls_nonlinear_solve(ndls_nonlinear *nonlinear, const ndls_solution *guess,
                                          ndls_solution **solution);

/** Solves on each mesh of an adaptive loop, from the solution on the one before. Collective.
 *
 * `guess` serves the first mesh, and may be NULL. The rest is as in ndls_problem_solve_adaptive().
 * The steps and the stop reason of this handle are those on the latest mesh.
 * @return What ndls_nonlinear_solve() returns.
 */
NDLS_API ndls_status ndls_nonlinear_solve_adaptive(ndls_nonlinear *nonlinear, ndls_adapt *adapt,
                                                   const ndls_solution *guess,
                                                   ndls_solution **solution);

/** Evaluates η, with F for the residual, at any solution on the equation's mesh. Collective.
 *
 * Stores η and the indicators in the solution, and η in `*estimator` unless that is NULL.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE; #NDLS_ERROR_ARGUMENT for a transport.
 */
NDLS_API ndls_status ndls_nonlinear_estimate(ndls_nonlinear *nonlinear, ndls_solution *solution,
                                             double *estimator);

/** Examines A = −∂F/∂(D²u) at such a solution, whatever the bounds. Collective.
 *
 * The result is borrowed, and the next such call overwrites it.
 * @return What ndls_nonlinear_estimate() returns.
 */
NDLS_API ndls_status ndls_nonlinear_ellipticity(ndls_nonlinear *nonlinear,
                                                const ndls_solution *solution,
                                                const ndls_ellipticity **ellipticity);

/** Why the last solve ended. Local. */
NDLS_API ndls_nonlinear_stop ndls_nonlinear_stop_reason(const ndls_nonlinear *nonlinear);

/** "unfinished", "tolerance", "settled", "precision" or "monitor"; else NULL. Local. */
NDLS_API const char *ndls_nonlinear_stop_name(ndls_nonlinear_stop reason);

/** The number of steps of the last solve, even if it failed. Local. */
NDLS_API int32_t ndls_nonlinear_step_count(const ndls_nonlinear *nonlinear);

/** One of those steps, borrowed until the next solve; NULL if there is none. Local. */
NDLS_API const ndls_nonlinear_step *ndls_nonlinear_history(const ndls_nonlinear *nonlinear,
                                                           int32_t index);

#ifdef __cplusplus
}
#endif
#endif
