/* The bisection of one cell: newest-vertex bisection of triangles, and its extension to tetrahedra
 * by Arnold, Mukherjee and Pouly.
 *
 * Every triangle, be it a cell or a face, has a marked edge across which it is cut next: at first
 * its longest, later the one opposite its newest vertex. Neighbours thus cut their common face
 * alike. A cell is cut across its refinement edge, which is marked in the faces that hold it.
 *
 * ndls_cell_data::bisection is 0 until a cell's first refinement. Then it holds, from the lowest
 * bit up and with two bits per vertex, ends[0] < ends[1], peaks[0], peaks[1] and flagged. */
#ifndef NDLS_MESH_REFINEMENT_BISECTION_H
#define NDLS_MESH_REFINEMENT_BISECTION_H

#include "mesh/mesh.h"

/* A cell of the mesh, or a descendant. Its vertices are known by their slots, 0 to d. */
typedef struct ndls_marked_cell {
  int32_t vertices[4];
  uint8_t ends[2];  /* of the refinement edge */
  uint8_t peaks[2]; /* in 3D, the face opposite ends[i] has its marked edge opposite peaks[i] */
  bool flagged;     /* the parent was planar and not flagged */
  uint8_t inner;    /* bit v: facet v is inside the mesh's cell, not a part of its facet v */
} ndls_marked_cell;

/* Whether a value of ndls_cell_data::bisection has a meaning. */
bool ndls_bisection_is_valid(int32_t dimension, uint16_t bisection);

/* The state of a mesh's cell, never 0: that of an unrefined cell comes from its edges' lengths. */
uint16_t ndls_bisection_of(const ndls_mesh *mesh, int32_t cell);

/* A fresh state, with the edges marked that are longest in the metric of a shape. Those with a bit
 * in `preferred` go before all others, and the cells around an edge must agree on its bit. */
uint16_t ndls_initial_bisection(const ndls_mesh *mesh, int32_t cell, ndls_symmetric shape,
                                int32_t preferred);

static inline ndls_marked_cell ndls_marked_cell_load(int32_t dimension, const int32_t *vertices,
                                                     uint16_t bisection) {
  return (ndls_marked_cell){.vertices = {vertices[0], vertices[1], dimension > 1 ? vertices[2] : 0,
                                         dimension == 3 ? vertices[3] : 0},
                            .ends = {bisection & 3, bisection >> 2 & 3},
                            .peaks = {bisection >> 4 & 3, bisection >> 6 & 3},
                            .flagged = bisection >> 8 & 1};
}

/* Writes a descendant of the cell with data `root` in the mesh's form. */
void ndls_marked_cell_store(int32_t dimension, const ndls_marked_cell *cell,
                            const double *coordinates, const ndls_cell_data *root,
                            int32_t *vertices, ndls_cell_data *data);

/* The child in which `midpoint` takes the slot of ends[side]. */
static inline ndls_marked_cell ndls_marked_cell_child(int32_t dimension,
                                                      const ndls_marked_cell *parent, int32_t side,
                                                      int32_t midpoint) {
  const uint8_t newest = parent->ends[side], kept = parent->ends[1 - side];
  const uint8_t peak = parent->peaks[side];
  ndls_marked_cell child = *parent;
  child.vertices[newest] = midpoint;
  child.inner |= (uint8_t)(1 << kept);
  if (dimension == 1) return child;
  /* The refinement edge is the marked edge of the facet that the child inherits whole. */
  if (dimension == 2) {
    child.ends[0] = kept;
    child.ends[1] = (uint8_t)(3 - newest - kept);
    return child;
  }
  const bool planar = parent->peaks[0] == parent->peaks[1];
  int32_t end = 0;
  for (uint8_t slot = 0; slot < 4; slot++) {
    if (slot == newest || slot == peak) continue;
    /* The face between the children of a flagged cell is marked on an edge at the midpoint. */
    child.peaks[end] = slot == kept && parent->flagged ? peak : newest;
    child.ends[end++] = slot;
  }
  child.flagged = planar && !parent->flagged;
  return child;
}

#endif
