/* Cuts cells into slabs that get ever thinner toward a set of vertices.
 *
 *              c                 A cell has p vertices in the set and q off it. Each edge from the
 *             / \                first kind to the second gets a point at every *level*. Between
 * two /   \               levels lies a product of simplices of the dimensions p − 1, q − 1 o-----o
 * and 1, which is split along its monotone paths. Vertices have the /  _.-' \             same
 * order in all cells, so neighbours split their common face o--'------o            alike. Every
 * slab has an edge across it, and so no angle near π. a===========b
 */
#ifndef NDLS_MESH_GRADING_SLABS_H
#define NDLS_MESH_GRADING_SLABS_H

#include "mesh/mesh.h"

/* Collective. `thickness` is by vertex: that of the innermost slab under `map`, or 0 off the set.
 * Each slab is `ratio` times as thick as the next. The scratch holds the new mesh, which is `mesh`
 * if the set is empty. */
ndls_status ndls_mesh_cut_slabs(ndls_mesh *mesh, const ndls_square *map, const double *thickness,
                                double ratio, bool remember_parent, ndls_mesh **graded);

/* Local. The innermost slab is rounded to a level, and so is at least this share of what was asked.
 */
double ndls_thinnest_share(double ratio);

#endif
