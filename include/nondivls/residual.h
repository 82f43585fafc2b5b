/** @file
 * A nonlinear equation F(x, u, ∇u, D²u) = 0, and its conditions, from their residuals alone.
 *
 * F has the sign of the linear problem, whose F is −A:D²u + b·∇u + c u − f: it falls as D²u grows.
 * It may have kinks, as a max or a min has. The library finds the linearization by differences, and
 * the handle is that of nonlinear.h, which all loops and runs serve.
 */
#ifndef NONDIVLS_RESIDUAL_H
#define NONDIVLS_RESIDUAL_H

#include "nonlinear.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Fills `values[q]` with a residual at `state`: u, σ for ∇u, and a symmetric ∇σ for D²u.
 *
 * It is called several times for each batch, with states near the iterate. Where the residual is
 * not defined, store a value that is not finite or return ndls_points_reject().
 */
typedef int (*ndls_residual_fn)(const ndls_points *at, const ndls_state *state, double *values,
                                void *user);

/** Creates the equation `residual` = 0, with g = 0. `user` must outlive it. Collective.
 *
 * `linearization` may be NULL. Otherwise it takes the place of the differences, and gets the same
 * `user`.
 *
 * Without a guess, a solve starts from zero. If F is degenerate or undefined there, it starts from
 * the solution of a Poisson equation that has the curvature which F asks for. A solve gives
 * #NDLS_ERROR_VALUE if F has the other sign, and doubts a solution at which F is not elliptic.
 */
NDLS_API ndls_status ndls_residual_create(ndls_space *space, ndls_residual_fn residual,
                                          ndls_linearization_fn linearization, void *user,
                                          ndls_nonlinear **nonlinear);

/** Imposes G(x, u, ∇u) = 0 on a group of boundary facets of any nonlinear equation. Collective.
 *
 * `residual` gives G, and finds the outward normal in `at`. G must not use D²u. It counts as an
 * oblique condition of ndls_problem_set_condition(), which has the rules on `tag` and the errors.
 * `user` must outlive the equation.
 */
NDLS_API ndls_status ndls_nonlinear_set_condition(ndls_nonlinear *nonlinear, int32_t tag,
                                                  ndls_residual_fn residual, void *user);

#ifdef __cplusplus
}
#endif
#endif
