/** @file
 * Distributed meshes of triangles or tetrahedra. A mesh never changes.
 *
 * Each cell belongs to one rank, and a rank may have none. The library orders cells and vertices
 * itself. A cell or facet may be in several groups, each known by a positive tag. Its *tag* is
 * that of its first group, or 0 if it is in none.
 */
#ifndef NONDIVLS_MESH_H
#define NONDIVLS_MESH_H

#include "base.h"

#ifdef __cplusplus
extern "C" {
#endif

/** What a group is made of. Cells and facets have separate tags. */
typedef enum ndls_entity {
  NDLS_ENTITY_CELL = 0, /**< Triangles in 2D, tetrahedra in 3D. */
  NDLS_ENTITY_FACET = 1 /**< Their sides, on the boundary or inside. */
} ndls_entity;

/** Meshes a box with `cells[i]` layers along axis i. Collective; no rank holds it whole.
 *
 * Each small box is cut into d! simplices around its rising diagonal. The lower and upper sides
 * across axis i have the facet tags 2i + 1 and 2i + 2.
 */
NDLS_API ndls_status ndls_mesh_create_box(ndls_context *context, int32_t dimension,
                                          const double *lower, const double *upper,
                                          const int32_t *cells, ndls_mesh **mesh);

/** Makes a mesh without tags from the arrays of rank 0, and distributes it. Collective.
 *
 * `coordinates` holds d numbers per vertex, and `cells` d + 1 vertex indices, from 0, per cell.
 * The counts and arrays of other ranks are ignored.
 * @return #NDLS_ERROR_MESH if the cells do not form a valid mesh.
 */
NDLS_API ndls_status ndls_mesh_create(ndls_context *context, int32_t dimension,
                                      int32_t vertex_count, const double *coordinates,
                                      int32_t cell_count, const int32_t *cells, ndls_mesh **mesh);

/** Takes one more reference, and returns `mesh`. Collective. */
NDLS_API ndls_mesh *ndls_mesh_retain(ndls_mesh *mesh);

/** Drops a reference and sets `*mesh` to NULL, which it may already be. Collective. */
NDLS_API void ndls_mesh_destroy(ndls_mesh **mesh);

/** 2 or 3. Local. */
NDLS_API int32_t ndls_mesh_dimension(const ndls_mesh *mesh);

/** The number of vertices on all ranks together. Local. */
NDLS_API int64_t ndls_mesh_vertex_count(const ndls_mesh *mesh);

/** The number of cells on all ranks together. Local. */
NDLS_API int64_t ndls_mesh_cell_count(const ndls_mesh *mesh);

/** The area or volume of the whole mesh. Local. */
NDLS_API double ndls_mesh_measure(const ndls_mesh *mesh);

/** The number of vertices of this rank's cells. Local. */
NDLS_API int32_t ndls_mesh_local_vertex_count(const ndls_mesh *mesh);

/** The number of this rank's cells. Local. */
NDLS_API int32_t ndls_mesh_local_cell_count(const ndls_mesh *mesh);

/** d coordinates per local vertex. Local. */
NDLS_API const double *ndls_mesh_local_coordinates(const ndls_mesh *mesh);

/** d + 1 local vertex indices per local cell, in either orientation. Local. */
NDLS_API const int32_t *ndls_mesh_local_cells(const ndls_mesh *mesh);

#ifdef __cplusplus
}
#endif
#endif
