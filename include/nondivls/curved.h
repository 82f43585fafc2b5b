/** @file
 * Curved boundaries. The cells stay straight, and the mesh knows the true boundary beside them.
 *
 * Boundary conditions hold on the true boundary, refinement puts new vertices on it, and it decides
 * which points can be evaluated. Refining may move inner vertices, and bisect a few more cells, to
 * keep the cells in shape. It fails with #NDLS_ERROR_MESH if the boundary leaves them no room.
 */
#ifndef NONDIVLS_CURVED_H
#define NONDIVLS_CURVED_H

#include "callback.h"
#include "mesh.h"

#ifdef __cplusplus
extern "C" {
#endif

/** As ndls_mesh_read(), with the boundary that the high-order nodes of a Gmsh file give.
 * Collective.
 *
 * Flat facets stay straight. A file of order 1 gets a warning. The library's own files keep their
 * curved boundary under either function.
 * @return #NDLS_ERROR_FILE, #NDLS_ERROR_FORMAT, #NDLS_ERROR_MESH.
 */
NDLS_API ndls_status ndls_mesh_read_curved(ndls_context *context, const char *path,
                                           ndls_mesh **mesh);

/** Makes a new mesh, whose boundary facets in the group `tag` follow the zero set of a function.
 * Collective.
 *
 * `tag` may be #NDLS_ALL_FACETS. A later call overrides an earlier one on the facets that they
 * share. `level_set` is asked for values only, at time 0 and on both sides of the boundary. Either
 * sign may be inside, but its gradient must not vanish on the boundary. `user` must outlive the new
 * mesh and all that are made from it. Vertices that are slightly off the shape are moved onto it.
 * @return #NDLS_ERROR_ARGUMENT if the group has no boundary facet, if the shape is far from its
 *         facets, or in 1D; #NDLS_ERROR_MESH, #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_mesh_curve(ndls_mesh *mesh, int32_t tag, ndls_function_fn level_set,
                                     void *user, ndls_mesh **curved);

#ifdef __cplusplus
}
#endif
#endif
