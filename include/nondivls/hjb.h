/** @file
 * Hamilton–Jacobi–Bellman equations: at each point, over the controls α,
 *
 *     max (or min) of  −A^α:D²u + b^α·∇u + c^α u − f^α  = 0 .
 *
 * What is maximized is the residual of the linear problem, with its signs. So the maximum gives
 * the least of the solutions that fixed policies have, a minimal cost, and the minimum gives the
 * greatest, a maximal reward. An equation written as max (A:D²u − ...) = 0 is a minimum here.
 *
 * ndls_nonlinear_solve() then runs policy iteration, and gives its solution the cell field
 * `control`: the optimal control at each cell's centroid. Files include that field.
 */
#ifndef NONDIVLS_HJB_H
#define NONDIVLS_HJB_H

#include "nonlinear.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Which extreme of −A:D²u + b·∇u + c u − f is zero. */
typedef enum ndls_hjb_sense {
  NDLS_HJB_MAX = 0, /**< The largest over the controls. */
  NDLS_HJB_MIN = 1  /**< The smallest. */
} ndls_hjb_sense;

/** Fills the terms under one control, numbered from 0. Each batch gets all controls in turn,
 * so work that they share can be done at the first. Once it has read a table, a batch may get only
 * the first and one other.
 */
typedef int (*ndls_control_fn)(const ndls_points *at, int32_t control, ndls_terms *out, void *user);

/** Finds the optimal control for `iterate` at each point, and fills the terms under it.
 *
 * Stores component i of the control in `control[i][q]`. On a side with #NDLS_CONDITION_CONSTRAINED,
 * `iterate` may have any σ and ∇σ. Terms that are not finite then tell that it has no optimum.
 */
typedef int (*ndls_optimizer_fn)(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                                 double *const *control, void *user);

/** Creates the equation over a finite set of controls, with g = 0. Collective.
 *
 * The field `control` holds the number of the optimal one, the lowest in a tie. `user` must
 * outlive the handle.
 */
NDLS_API ndls_status ndls_hjb_create(ndls_space *space, ndls_hjb_sense sense, int32_t control_count,
                                     ndls_control_fn terms, void *user, ndls_nonlinear **nonlinear);

/** Creates the equation whose maximum or minimum the caller finds, with g = 0. Collective.
 *
 * A control has `components` numbers, from 1 to 1024. `user` must outlive the handle.
 */
NDLS_API ndls_status ndls_hjb_create_with_optimizer(ndls_space *space, int32_t components,
                                                    ndls_optimizer_fn optimizer, void *user,
                                                    ndls_nonlinear **nonlinear);

/** Names the next control, whose optimal value then is the cell field `control_NAME`. Collective.
 *
 * A name has 1 to 48 ASCII letters, digits or underscores. For ndls_hjb_create(), each control has
 * `count` values, and the equation numbers all their combinations with the first control running
 * fastest. For ndls_hjb_create_with_optimizer(), `count` is 0, and each call names one component.
 * @return #NDLS_ERROR_ARGUMENT unless `nonlinear` is an HJB equation with such a control.
 */
NDLS_API ndls_status ndls_hjb_name_control(ndls_nonlinear *nonlinear, const char *name,
                                           int32_t count, const double *values);

#ifdef __cplusplus
}
#endif
#endif
