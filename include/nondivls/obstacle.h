/** @file
 * Obstacle problems: an equation F = 0 that holds only where u lies strictly between its bounds,
 *
 *     max(min(F, u − obstacle), u − ceiling) = 0 .
 *
 * F has the sign of −A:D²u + b·∇u + c u − f. In an ::ndls_evolution, ∂u/∂t + F takes its place.
 * A solution has the cell field `contact`: 1 where most of the cell lies on the obstacle, −1 where
 * it lies on the ceiling, and else 0. Files include that field.
 *
 * Bounds may jump in time. A run lifts u to them at once, at its start too.
 *
 * A solve gives #NDLS_ERROR_VALUE if the bounds cross, or if given boundary values lie beyond them.
 * An ergodic problem takes no bounds.
 */
#ifndef NONDIVLS_OBSTACLE_H
#define NONDIVLS_OBSTACLE_H

#include "nonlinear.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Creates a linear equation, with g = 0, as a handle that can take bounds. Collective.
 *
 * It keeps a reference to `coefficient`.
 */
NDLS_API ndls_status ndls_nonlinear_create_linear(ndls_space *space, ndls_coefficient *coefficient,
                                                  ndls_nonlinear **nonlinear);

/** Demands u ≥ `obstacle`, or lifts that demand for NULL. Collective.
 *
 * The function gives values only, and sees the time and the cells' tags. It may give −INFINITY
 * where there is no obstacle. `user` must outlive the handle.
 */
NDLS_API ndls_status ndls_nonlinear_set_obstacle(ndls_nonlinear *nonlinear,
                                                 ndls_function_fn obstacle, void *user);

/** The same for u ≤ `ceiling`, which may be INFINITY. Collective. */
NDLS_API ndls_status ndls_nonlinear_set_ceiling(ndls_nonlinear *nonlinear, ndls_function_fn ceiling,
                                                void *user);

#ifdef __cplusplus
}
#endif
#endif
