/** @file
 * The continuous Lagrange elements for u and for σ = ∇u, on equally spaced nodes.
 *
 * Degree 1 is the L² method, with P1 for both. Degrees k = 2 to 6 are the weighted method, with
 * Pk for u and P(k−1) for σ. A rank has the nodes of its cells: first those that it owns, then
 * those that other ranks own.
 */
#ifndef NONDIVLS_SPACE_H
#define NONDIVLS_SPACE_H

#include "base.h"

#ifdef __cplusplus
extern "C" {
#endif

#define NDLS_MAX_DEGREE 6 /**< The highest degree of u. */

/** The two parts of a solution. */
typedef enum ndls_field {
  NDLS_FIELD_U = 0,    /**< One value per node. */
  NDLS_FIELD_SIGMA = 1 /**< d values per node. */
} ndls_field;

/** Creates the space of the given degree on `mesh`. Collective.
 * @return #NDLS_ERROR_LIMIT if the unknowns are too many for the indices.
 */
NDLS_API ndls_status ndls_space_create(ndls_mesh *mesh, int32_t degree, ndls_space **space);

/** Takes one more reference, and returns `space`. Collective. */
NDLS_API ndls_space *ndls_space_retain(ndls_space *space);

/** Drops a reference and sets `*space` to NULL, which it may already be. Collective. */
NDLS_API void ndls_space_destroy(ndls_space **space);

/** The space's mesh, borrowed. Local. */
NDLS_API ndls_mesh *ndls_space_mesh(const ndls_space *space);

/** The degree of u. Local. */
NDLS_API int32_t ndls_space_degree(const ndls_space *space);

/** The size of the linear system: all values of u and σ but the fixed ones of u. Local. */
NDLS_API int64_t ndls_space_unknown_count(const ndls_space *space);

/** The number of this rank's nodes of a field. Local. */
NDLS_API int32_t ndls_space_local_node_count(const ndls_space *space, ndls_field field);

/** How many of this rank's nodes it owns. Local. */
NDLS_API int32_t ndls_space_owned_node_count(const ndls_space *space, ndls_field field);

/** The number of a field's nodes in one cell. Local. */
NDLS_API int32_t ndls_space_nodes_per_cell(const ndls_space *space, ndls_field field);

/** The local nodes of each local cell, those at its vertices first. Local. */
NDLS_API const int32_t *ndls_space_local_cell_nodes(const ndls_space *space, ndls_field field);

/** Writes d coordinates per local node to the caller's array. Local. */
NDLS_API ndls_status ndls_space_local_coordinates(const ndls_space *space, ndls_field field,
                                                  double *coordinates);

#ifdef __cplusplus
}
#endif
#endif
