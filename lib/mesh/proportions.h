/* The shapes of a domain and of its cells. They tell in which metric to measure, so that the units
 * of the axes do not matter. See element/symmetric.h for what a shape is. */
#ifndef NDLS_MESH_PROPORTIONS_H
#define NDLS_MESH_PROPORTIONS_H

#include <nondivls/base.h>

#include "element/symmetric.h"

typedef struct ndls_proportions {
  /* Twelve times the covariance of the domain's points: for a box, its squared sides. Lengths in
   * the metric `per_extent`, its inverse, are shares of the domain. */
  ndls_symmetric extent, per_extent;
  /* The shape that the cells have in common: exactly the identity, unless `is_stretched`. */
  ndls_symmetric stretch;
  bool is_stretched;
  bool has_stretched_cells; /* on this rank: ndls_cell_shape() is not always the identity */
} ndls_proportions;

/* Collective. Fills mesh->proportions, once the mesh has its bounds and its measure. */
ndls_status ndls_mesh_find_proportions(ndls_mesh *mesh);

/* The shape in which a cell is measured: the mesh's stretch, or the cell's own shape if it is far
 * from that, with no jump between the two. */
ndls_symmetric ndls_cell_shape(const ndls_mesh *mesh, int32_t cell);

/* The length of a cell's longest edge in a metric. */
double ndls_cell_diameter_in(const ndls_mesh *mesh, int32_t cell, ndls_symmetric metric);

/* The longest side of the mesh's bounding box in a metric. */
double ndls_mesh_longest_side(const ndls_mesh *mesh, ndls_symmetric metric);

#endif
