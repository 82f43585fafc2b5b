/** @file
 * Meshes from the caller's arrays, with groups of cells and facets.
 *
 * Either one rank gives the whole mesh, which is then distributed, or each rank gives a piece with
 * ids for its vertices, and keeps its cells. Pieces share vertices but no cells. Indices count from
 * 0 and refer to the arrays of the same rank. They are checked when the mesh is built.
 */
#ifndef NONDIVLS_MESH_BUILDER_H
#define NONDIVLS_MESH_BUILDER_H

#include "mesh.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ndls_mesh_builder ndls_mesh_builder; /**< The arrays of a mesh to be. */

/** Creates an empty builder for intervals (`dimension` 1), triangles (2) or tetrahedra (3).
 * Collective. */
NDLS_API ndls_status ndls_mesh_builder_create(ndls_context *context, int32_t dimension,
                                              ndls_mesh_builder **builder);

/** Takes one more reference, and returns `builder`. Collective. */
NDLS_API ndls_mesh_builder *ndls_mesh_builder_retain(ndls_mesh_builder *builder);

/** Drops a reference and sets `*builder` to NULL, which it may already be. Collective. */
NDLS_API void ndls_mesh_builder_destroy(ndls_mesh_builder **builder);

/** Replaces this rank's vertices, with d coordinates each. Local.
 *
 * `ids` is NULL for a whole mesh. For a piece it holds any number per vertex: vertices with the
 * same id are one, and must have the same coordinates. Vertices of no cell are ignored.
 */
NDLS_API ndls_status ndls_mesh_builder_set_vertices(ndls_mesh_builder *builder, int32_t count,
                                                    const double *coordinates, const int64_t *ids);

/** Replaces this rank's cells, with d + 1 vertex indices each, in any order. Local. */
NDLS_API ndls_status ndls_mesh_builder_set_cells(ndls_mesh_builder *builder, int32_t count,
                                                 const int32_t *vertices);

/** Adds cell `cells[i]` to the group `tags[i]`, or to none if that is 0. Local.
 *
 * NULL for `cells` stands for 0, 1, 2 and so on. A cell may be added to several groups, in one call
 * or in many. The first gives it its tag.
 */
NDLS_API ndls_status ndls_mesh_builder_tag_cells(ndls_mesh_builder *builder, int32_t count,
                                                 const int32_t *cells, const int32_t *tags);

/** Adds facets to groups likewise. Each is given by d vertex indices, in any order. Local.
 *
 * It is a facet of one of this rank's cells. Between two ranks, either or both may give it.
 */
NDLS_API ndls_status ndls_mesh_builder_tag_facets(ndls_mesh_builder *builder, int32_t count,
                                                  const int32_t *vertices, const int32_t *tags);

/** Names a group, or renames it. It is enough that one rank does. Local. */
NDLS_API ndls_status ndls_mesh_builder_name_group(ndls_mesh_builder *builder, ndls_entity entity,
                                                  int32_t tag, const char *name);

/** Checks the arrays and makes a mesh of them. The builder stays as it is. Collective.
 *
 * Warns of parts that overlap, and of parts that touch without sharing their vertices and facets,
 * which is right only at a slit.
 * @return #NDLS_ERROR_MESH if the cells do not form a valid mesh; #NDLS_ERROR_LIMIT.
 */
NDLS_API ndls_status ndls_mesh_builder_build(const ndls_mesh_builder *builder, ndls_mesh **mesh);

#ifdef __cplusplus
}
#endif
#endif
