/** @file
 * Optimal transport: the map ∇u that moves a density f on the mesh to a density ρ on a convex
 * target, at the least cost ∫|∇u − x|² f.
 *
 * u is convex and solves det D²u = f / ρ(∇u), and ∇u takes the boundary to that of the target. The
 * map is the σ of a solution, and files have its point field `displacement`, σ − x.
 */
#ifndef NONDIVLS_TRANSPORT_H
#define NONDIVLS_TRANSPORT_H

#include "nonlinear.h"

#ifdef __cplusplus
extern "C" {
#endif

/** What is moved where. The functions are asked for values only, and each `user` must outlive the
 * equation. The densities need not have the same mass: each is scaled to the mass 1.
 *
 * Callers allocate this struct, so unlike the others it never grows.
 */
typedef struct ndls_transport {
  ndls_function_fn source; /**< f ≥ 0 on the mesh; NULL for a constant. */
  void *source_user;       /**< Passed to `source`. */
  /** ρ ≥ 0, asked inside the target only; NULL for a constant. Its points lie in no cell. */
  ndls_function_fn target;
  void *target_user; /**< Passed to `target`. */
  /** The target is where this is negative; NULL for the box. It is asked anywhere in space, at time
   * 0, and a value that is not finite counts as outside. */
  ndls_function_fn shape;
  void *shape_user; /**< Passed to `shape`. */
  double lower[3];  /**< The lower corner of the box, if there is no `shape`. */
  double upper[3];  /**< Its upper corner. */
} ndls_transport;

/** Creates the equation, from a copy of `transport`. Collective.
 *
 * It brings its own boundary condition, and its solves need no guess. They return
 * #NDLS_ERROR_VALUE, naming the point, if a density is negative, or if it is zero everywhere.
 *
 * The alarm and the functions of accuracy.h judge the map instead of u. A relative error is the
 * largest error of the map, as a share of the range of the displacement ∇u − x, or of the target's
 * width if that is less. Errors count less where f is below 1% of its mean. A map that folds, or
 * that does not keep the mass, is doubtful, and so is one at which the loop stopped as unfinished.
 * @return #NDLS_ERROR_ARGUMENT if the target is empty, unbounded or not convex;
 *         #NDLS_ERROR_CALLBACK.
 */
NDLS_API ndls_status ndls_transport_create(ndls_space *space, const ndls_transport *transport,
                                           ndls_nonlinear **nonlinear);

/** Finds ∫|σ − x|² f with f of mass 1, the square of the Wasserstein distance. Collective.
 *
 * `solution` may be on any mesh of the source.
 * @return #NDLS_ERROR_ARGUMENT unless `nonlinear` is from ndls_transport_create();
 *         #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_transport_cost(const ndls_nonlinear *nonlinear,
                                         const ndls_solution *solution, double *cost);

#ifdef __cplusplus
}
#endif
#endif
