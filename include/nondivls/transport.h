/** @file
 * Optimal transport: the map ∇u that moves a density f on the mesh to a density ρ on a convex
 * target, at the least cost ∫|∇u − x|² f.
 *
 * u is convex and solves det D²u = f / ρ(∇u), and ∇u takes the boundary to that of the target. The
 * map is the σ of a solution, and files have its point field `displacement`, ∇u − x.
 *
 * Along a periodic axis of the mesh, distances are those on the circle and ρ is read modulo the
 * period. A solution then holds u − x_i²/2, so that its σ_i is the displacement, which is periodic.
 * ndls_transport_map() gives the map itself on any mesh.
 */
#ifndef NONDIVLS_TRANSPORT_H
#define NONDIVLS_TRANSPORT_H

#include "nonlinear.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Creates the equation for a target that is a box, with both densities constant. Collective.
 *
 * `lower` and `upper` have a coordinate for each dimension. The equation brings its own boundary
 * condition, and its solves need no guess. They refuse an obstacle or a ceiling with
 * #NDLS_ERROR_ARGUMENT. Along a periodic axis the box must span one period. If all axes are
 * periodic, both corners may be NULL for the mesh's own box.
 *
 * The alarm and the functions of accuracy.h judge the map instead of u. A relative error is the
 * largest error of the map, as a share of the range of the displacement ∇u − x, or of the target's
 * width if that is less. Errors count less where f is below 1% of its mean. A map that folds, or
 * that does not keep the mass, is doubtful, and so is one at which the loop stopped as unfinished.
 * @return #NDLS_ERROR_ARGUMENT if the box is empty or unbounded, or does not span a period.
 */
NDLS_API ndls_status ndls_transport_create_to_box(ndls_space *space, const double *lower,
                                                  const double *upper, ndls_nonlinear **nonlinear);

/** The same for the target on which `shape` is negative. Collective.
 *
 * It is asked for values only, anywhere in space and at time 0. A value that is not finite counts
 * as outside. `user` must outlive the equation.
 * @return #NDLS_ERROR_ARGUMENT if the target is empty, unbounded or not convex, or the mesh is
 *         periodic; #NDLS_ERROR_CALLBACK.
 */
NDLS_API ndls_status ndls_transport_create_to_shape(ndls_space *space, ndls_function_fn shape,
                                                    void *user, ndls_nonlinear **nonlinear);

/** Sets the density f ≥ 0 on the mesh, or a constant for NULL. Collective.
 *
 * It is asked for values only, and scaled to the mass 1. A solve returns #NDLS_ERROR_VALUE, naming
 * the point, if it is negative, or if it is zero everywhere. `user` must outlive the equation.
 * @return #NDLS_ERROR_ARGUMENT unless `nonlinear` is a transport.
 */
NDLS_API ndls_status ndls_transport_set_source(ndls_nonlinear *nonlinear, ndls_function_fn source,
                                               void *user);

/** The same for ρ, which is asked inside the target only, at points in no cell. Collective.
 *
 * It may have jumps and kinks, as a picture has. Each step then samples it about a million times.
 */
NDLS_API ndls_status ndls_transport_set_target(ndls_nonlinear *nonlinear, ndls_function_fn target,
                                               void *user);

/** Finds ∫|∇u − x|² f with f of mass 1, the square of the Wasserstein distance. Collective.
 *
 * `solution` may be on any mesh of the source.
 * @return #NDLS_ERROR_ARGUMENT unless `nonlinear` is a transport;
 *         #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_transport_cost(const ndls_nonlinear *nonlinear,
                                         const ndls_solution *solution, double *cost);

/** Moves points to x + s (∇u − x), where s = `between` is from 0 to 1. Collective.
 *
 * s = 1 gives the map itself, and a smaller s the displacement interpolation between the densities.
 * `solution` comes from a transport, or from the file of one. Each rank gives any points, or none,
 * as to ndls_solution_evaluate(). `images` has their layout, and may be the same array. A point
 * outside the domain gives NaN. Images are not moved back into a periodic box.
 * @return #NDLS_ERROR_ARGUMENT unless the solution is a map and all points are finite.
 */
NDLS_API ndls_status ndls_transport_map(const ndls_solution *solution, double between,
                                        int32_t count, const double *points, double *images);

/** The inverse of ndls_transport_map(), with the same arguments and errors. Collective.
 *
 * A point with no preimage gives NaN. One that misses the map's image by about the map's error, as
 * a point of the target's boundary may, gives a point at the source's boundary. Where f vanishes or
 * the map folds there may be several preimages, of which this is one.
 */
NDLS_API ndls_status ndls_transport_inverse(const ndls_solution *solution, double between,
                                            int32_t count, const double *points, double *preimages);

#ifdef __cplusplus
}
#endif
#endif
