/** @file
 * Distributed meshes of intervals, triangles or tetrahedra. A mesh never changes.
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
  NDLS_ENTITY_CELL = 0, /**< Intervals in 1D, triangles in 2D, tetrahedra in 3D. */
  NDLS_ENTITY_FACET = 1 /**< Their sides, which in 1D are points; on the boundary or inside. */
} ndls_entity;

/** In the place of a tag, stands for all facets on the boundary. */
#define NDLS_ALL_FACETS (-1)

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
 * The counts and arrays of other ranks are ignored. An ::ndls_mesh_builder also takes groups, and
 * meshes that are already distributed.
 * @return #NDLS_ERROR_MESH if the cells do not form a valid mesh.
 */
NDLS_API ndls_status ndls_mesh_create(ndls_context *context, int32_t dimension,
                                      int32_t vertex_count, const double *coordinates,
                                      int32_t cell_count, const int32_t *cells, ndls_mesh **mesh);

/** Joins the opposite sides of a mesh across each axis i with `axes[i]`, and no others. Collective.
 *
 * The sides lie in faces of the bounding box, whose width is the period, and each facet of one has
 * a copy in the other. They are then no boundary, and in no group. Solutions have one node for each
 * pair, at its place on the lower side, and are evaluated at any point modulo the period.
 * Refinement and files keep the sides joined. The mesh still lists the vertices of both.
 *
 * Vertices that match to five digits are made to match exactly. Cells that span more than 0.45 of a
 * period are bisected. `axes` has d entries.
 * @return #NDLS_ERROR_MESH, naming a vertex, if the sides do not match.
 */
NDLS_API ndls_status ndls_mesh_make_periodic(ndls_mesh *mesh, const bool *axes,
                                             ndls_mesh **periodic);

/** The period along an axis, counted from 0, or 0 if the mesh is not periodic along it. Local. */
NDLS_API double ndls_mesh_period(const ndls_mesh *mesh, int32_t axis);

/** Takes one more reference, and returns `mesh`. Collective. */
NDLS_API ndls_mesh *ndls_mesh_retain(ndls_mesh *mesh);

/** Drops a reference and sets `*mesh` to NULL, which it may already be. Collective. */
NDLS_API void ndls_mesh_destroy(ndls_mesh **mesh);

/** 1, 2 or 3. Local. */
NDLS_API int32_t ndls_mesh_dimension(const ndls_mesh *mesh);

/** The number of vertices on all ranks together. Local. */
NDLS_API int64_t ndls_mesh_vertex_count(const ndls_mesh *mesh);

/** The number of cells on all ranks together. Local. */
NDLS_API int64_t ndls_mesh_cell_count(const ndls_mesh *mesh);

/** The length, area or volume of the whole mesh. Local. */
NDLS_API double ndls_mesh_measure(const ndls_mesh *mesh);

/** The number of facets on the boundary, on all ranks together. Local. */
NDLS_API int64_t ndls_mesh_boundary_facet_count(const ndls_mesh *mesh);

/** The d smallest coordinates of the whole mesh: a corner of its bounding box. Local. */
NDLS_API const double *ndls_mesh_lower_corner(const ndls_mesh *mesh);

/** The d largest coordinates of the whole mesh. Local. */
NDLS_API const double *ndls_mesh_upper_corner(const ndls_mesh *mesh);

/** The number of groups of cells or of facets that have a member or a name. Local. */
NDLS_API int32_t ndls_mesh_group_count(const ndls_mesh *mesh, ndls_entity entity);

/** The tags of those groups, ascending, and the same on all ranks. Local. */
NDLS_API const int32_t *ndls_mesh_group_tags(const ndls_mesh *mesh, ndls_entity entity);

/** The name of a group, or NULL if it has none. Local. */
NDLS_API const char *ndls_mesh_group_name(const ndls_mesh *mesh, ndls_entity entity, int32_t tag);

/** The lowest tag of a group with this name, or 0 if there is none. Local. */
NDLS_API int32_t ndls_mesh_find_group(const ndls_mesh *mesh, ndls_entity entity, const char *name);

/** Counts the members of a group on all ranks together; an unknown tag has none. Collective. */
NDLS_API ndls_status ndls_mesh_group_size(const ndls_mesh *mesh, ndls_entity entity, int32_t tag,
                                          int64_t *size);

/** Checks that no cell is flat and that neighbours share whole facets and their groups. Collective.
 *
 * Every mesh that the library returns passes, so this is for tests and for bug reports.
 * @return #NDLS_ERROR_MESH.
 */
NDLS_API ndls_status ndls_mesh_check(const ndls_mesh *mesh);

/** Hashes the cells' coordinates, their groups and the boundary. Collective.
 *
 * The result depends neither on any numbering nor on the number of ranks.
 */
NDLS_API ndls_status ndls_mesh_checksum(const ndls_mesh *mesh, uint64_t *checksum);

/** The number of vertices of this rank's cells. Local. */
NDLS_API int32_t ndls_mesh_local_vertex_count(const ndls_mesh *mesh);

/** The number of this rank's cells. Local. */
NDLS_API int32_t ndls_mesh_local_cell_count(const ndls_mesh *mesh);

/** d coordinates per local vertex. Local. */
NDLS_API const double *ndls_mesh_local_coordinates(const ndls_mesh *mesh);

/** d + 1 local vertex indices per local cell, in either orientation. Local. */
NDLS_API const int32_t *ndls_mesh_local_cells(const ndls_mesh *mesh);

/** The number that each local vertex had in the input. Local.
 *
 * That is its id or else its index in the caller's arrays, or its node number in a Gmsh file. NULL
 * for a box, a refined mesh, and a mesh read from HDF5.
 */
NDLS_API const int64_t *ndls_mesh_local_vertex_origins(const ndls_mesh *mesh);

/** The number that each local cell had in the input; NULL when the vertices have none. Local.
 *
 * That is its index in the caller's arrays, counted on from rank to rank, or its element number in
 * a Gmsh file.
 */
NDLS_API const int64_t *ndls_mesh_local_cell_origins(const ndls_mesh *mesh);

/** The tag of a local cell; 0 if there is no such cell. Local. */
NDLS_API int32_t ndls_mesh_cell_tag(const ndls_mesh *mesh, int32_t cell);

/** Whether a local cell exists and is in the group `tag`. Local. */
NDLS_API bool ndls_mesh_cell_in_group(const ndls_mesh *mesh, int32_t cell, int32_t tag);

/** The tag of the facet opposite a local cell's vertex `corner`, from 0 to d; 0 if there is no
 * such facet. Local. */
NDLS_API int32_t ndls_mesh_facet_tag(const ndls_mesh *mesh, int32_t cell, int32_t corner);

/** Whether that facet exists and is in the group `tag`. Local. */
NDLS_API bool ndls_mesh_facet_in_group(const ndls_mesh *mesh, int32_t cell, int32_t corner,
                                       int32_t tag);

/** Whether that facet exists and lies on the boundary of the domain. Local. */
NDLS_API bool ndls_mesh_facet_on_boundary(const ndls_mesh *mesh, int32_t cell, int32_t corner);

#ifdef __cplusplus
}
#endif
#endif
