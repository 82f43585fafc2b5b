/* Periodic sides. They lie in opposite faces of the bounding box, and match bit for bit.
 *
 * Two meshes stand for such a domain, with the same cells in the same order. The *open* one is an
 * ordinary mesh with the sides as boundary. It is what is refined, moved between ranks and written.
 * The *joined* one is what callers and spaces see: the entities of opposite sides are one, and are
 * no boundary. Its vertices lie on the lower sides, and cells at the upper ones refer to *images*
 * of them, which follow the vertices in `coordinates`:
 *
 *     coordinates    0     1     2     3 (an image of 0)
 *                    o-----o-----o-----o
 *     cells            0 1   1 2   2 3       ndls_mesh_cell(), for the geometry
 *     entities[0]      0 1   1 2   2 0       ndls_cell_vertices(), for values at vertices
 *
 * Every edge spans less than half a period. So it is known by its ends, and is the shortest step
 * between them. */
#ifndef NDLS_MESH_PERIODIC_PERIODIC_H
#define NDLS_MESH_PERIODIC_PERIODIC_H

#include <math.h>

#include "mesh/mesh.h"

/* The most that an edge may span of a period. The rest to a half leaves room for curved sides. */
#define NDLS_WIDEST_SPAN 0.45

static inline bool ndls_axis_is_periodic(const ndls_mesh *mesh, int32_t axis) {
  return mesh->periodic >> axis & 1;
}

static inline bool ndls_is_on_side(const ndls_mesh *mesh, int32_t axis, const double *x) {
  return ndls_axis_is_periodic(mesh, axis) &&
         (x[axis] == mesh->lower[axis] || x[axis] == mesh->upper[axis]);
}

static inline bool ndls_is_on_any_side(const ndls_mesh *mesh, const double *x) {
  for (int32_t i = 0; mesh->periodic >> i; i++) {
    if (ndls_is_on_side(mesh, i, x)) return true;
  }
  return false;
}

/* A bit for each axis whose upper periodic side a point lies in. */
static inline int ndls_upper_sides_at(const ndls_mesh *mesh, const double *x) {
  int sides = 0;
  for (int32_t i = 0; mesh->periodic >> i; i++) sides |= (x[i] == mesh->upper[i]) << i;
  return sides & mesh->periodic;
}

/* 2i or 2i + 1 if a facet lies in the lower or upper periodic side across axis i, and else -1. */
int32_t ndls_side_of_facet(const ndls_mesh *mesh, int32_t cell, int32_t facet);

/* Moves a point by whole periods into the box, and from an upper side to the lower. */
void ndls_wrap_point(const ndls_mesh *mesh, double *x);

/* Shortens the difference of two points by whole periods. */
static inline void ndls_wrap_step(const ndls_mesh *mesh, double *step) {
  for (int32_t i = 0; i < 3 && mesh->periodic >> i; i++) {
    const double period = mesh->upper[i] - mesh->lower[i];
    if (ndls_axis_is_periodic(mesh, i)) step[i] -= period * round(step[i] / period);
  }
}

/* Whether the edge between two points of an open mesh spans more than this share of a period. */
bool ndls_edge_is_wide(const ndls_mesh *mesh, int32_t from, int32_t to, double share);

/* Collective. Replaces an open mesh by the joined one, which the scratch holds. Leaves a mesh
 * without periodic sides alone. Fails with NDLS_ERROR_MESH if the sides differ or have a shape, or
 * if a cell spans half a period. */
ndls_status ndls_mesh_join(ndls_mesh **mesh);

/* Collective. `coordinates` are new places for the vertices of an open mesh whose sides are flat.
 * Gives those on the upper sides the places of their partners, if they are nearly there. Otherwise
 * fails with NDLS_ERROR_MESH. */
ndls_status ndls_match_sides(const ndls_mesh *mesh, double *coordinates);

/* Collective. The places of the vertices with all that nearly lie in the sides across `axes` moved
 * into them, in scratch memory. Fails with NDLS_ERROR_MESH if such a side has no facet. */
ndls_status ndls_flatten_sides(const ndls_mesh *mesh, uint8_t axes, double **coordinates);

/* Collective. The checks of ndls_mesh_join() that need no partners. */
ndls_status ndls_check_sides(const ndls_mesh *mesh);

/* Local. Warns if there is no boundary to take `what`. */
void ndls_warn_if_closed(const ndls_mesh *mesh, const char *what);

/* Fails with NDLS_ERROR_MESH, and names a vertex at which the sides across `axis` differ. */
ndls_status ndls_refuse_sides(const ndls_mesh *mesh, int32_t axis, const double *vertex);

#endif
