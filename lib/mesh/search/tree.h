/* A tree of boxes around a rank's cells, to find those that hold a point. */
#ifndef NDLS_MESH_SEARCH_TREE_H
#define NDLS_MESH_SEARCH_TREE_H

#include "mesh/geometry.h"
#include "mesh/mesh.h"

enum { NDLS_LEAF_SIZE = 8 }; /* cells */

/* A point may lie outside a cell by this share of the cell's size, and by a rounding error. */
#define NDLS_MARGIN 1e-10

/* The true boundary is sought within this share of a curved facet's size. */
#define NDLS_GAP_REACH 0.5

/* Node 1 is the root, and node n has the children 2n and 2n + 1. The leaves take the cells in their
 * order, which is that of a space-filling curve. */
typedef struct ndls_cell_tree {
  int32_t leaf_count; /* a power of 2 */
  ndls_box boxes[];
} ndls_cell_tree;

/* Local. Builds mesh->tree unless it exists: a cache, which leaves the mesh itself unchanged. */
ndls_status ndls_mesh_build_tree(const ndls_mesh *mesh);

/* A cell that holds a point, to within rounding. */
typedef struct ndls_hit {
  ndls_remote cell; /* of rank -1 if there is none */
  double depth;     /* the point's distance from the nearest facet; negative outside */
  double centre[3];
  bool is_interior, is_at_vertex;
} ndls_hit;

static inline ndls_hit ndls_no_hit(void) {
  return (ndls_hit){.cell = {-1, -1}, .depth = -INFINITY};
}

/* Prefers the cell that holds a point more deeply. Only geometry counts, not numbering. */
static inline bool ndls_hit_is_better(int32_t dimension, const ndls_hit *hit,
                                      const ndls_hit *other) {
  if (hit->depth != other->depth) return hit->depth > other->depth;
  return ndls_point_precedes(dimension, hit->centre, other->centre);
}

/* The best local cell for x. Unless `numbers` is NULL, cells with a vertex v for which numbers[v]
 * is `avoided` do not count, and the vertices are taken as exact even if they were rounded. */
ndls_hit ndls_tree_search(const ndls_mesh *mesh, const double *x, const int64_t *numbers,
                          int64_t avoided);

/* The same among all cells, of which `likely` is tried first unless it is negative. */
ndls_hit ndls_tree_search_from(const ndls_mesh *mesh, const double *x, int32_t likely);

typedef ndls_status (*ndls_visit_fn)(int32_t cell, void *user);

/* Visits at least the local cells that meet a box, or in a curved mesh have a boundary facet within
 * reach of it. */
ndls_status ndls_tree_visit(const ndls_mesh *mesh, ndls_box box, ndls_visit_fn visit, void *user);

/* The barycentric coordinates of x in a cell, and their gradients. The fourth is 0 in 2D. */
void ndls_mesh_barycentric(const ndls_mesh *mesh, int32_t cell, const double *x, double lambda[4],
                           double gradients[4][3]);

#endif
