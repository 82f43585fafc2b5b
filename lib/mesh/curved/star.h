/* The star of a vertex: all its cells, brought to its owner in an order that only their geometry
 * decides. */
#ifndef NDLS_MESH_CURVED_STAR_H
#define NDLS_MESH_CURVED_STAR_H

#include "mesh/curved/level_set.h"

typedef struct ndls_star_cell {
  int32_t vertex, slot; /* the owner's index of the vertex, and its place in the cell */
  ndls_remote cell;
  ndls_cell_data data;
  ndls_corners before, now; /* in the mesh, and at the moved coordinates */
  ndls_plane tangents[3];   /* to the patches at the vertex */
  int32_t tangent_count;
} ndls_star_cell;

typedef struct ndls_star {
  int32_t count;
  const ndls_star_cell *cells;
} ndls_star;

/* Collective. The stars of the owned vertices that are `wanted`, on which all ranks agree. They lie
 * in scratch memory. */
ndls_status ndls_gather_stars(const ndls_mesh *mesh, const double *coordinates, const int *wanted,
                              int32_t *count, ndls_star **stars);

/* The vertex, at its moved coordinates, with the level sets of its facets. Its freedom keeps it in
 * its straight boundary facets, and in the interfaces between groups of cells. */
ndls_footpoint ndls_star_footpoint(const ndls_mesh *mesh, ndls_star star);

/* The moves that change no group and no straight side at all. Patches allow none. */
ndls_freedom ndls_star_freedom(int32_t dimension, ndls_star star);

#endif
