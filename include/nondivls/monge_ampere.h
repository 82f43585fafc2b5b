/** @file
 * The Monge–Ampère equation det D²u = f(x, u, ∇u) for a convex u, in any dimension.
 */
#ifndef NONDIVLS_MONGE_AMPERE_H
#define NONDIVLS_MONGE_AMPERE_H

#include "nonlinear.h"

#ifdef __cplusplus
extern "C" {
#endif

/** The right-hand side at the points of a batch. Leave the derivatives where they are zero. */
typedef struct ndls_density {
  double *f;            /**< `f[q]` ≥ 0, unless the problem is ergodic. */
  double *df_du;        /**< `df_du[q]` = ∂f/∂u. */
  double *df_dsigma[3]; /**< `df_dsigma[i][q]`, the derivative of f in component i of ∇u. */
} ndls_density;

/** Fills f, which may depend on `iterate->u` and `iterate->sigma`. */
typedef int (*ndls_density_fn)(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                               void *user);

/** Creates the equation with g = 0. `user` must outlive it. Collective.
 *
 * F is −t, for the one t with det(D²u − t I) = f and D²u − t I semi-definite. So only convex
 * functions are roots, and ndls_nonlinear_solve() needs no guess. It returns #NDLS_ERROR_VALUE,
 * naming the point, if f is negative or if g is concave along a flat part of the boundary, where
 * no convex function can follow it.
 *
 * As an ergodic problem it is det D²u + λ = f. Then f may be negative, and a solution is doubtful
 * if f − λ is.
 */
NDLS_API ndls_status ndls_monge_ampere_create(ndls_space *space, ndls_density_fn density,
                                              void *user, ndls_nonlinear **nonlinear);

#ifdef __cplusplus
}
#endif
#endif
