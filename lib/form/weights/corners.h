/* The corners at which u is singular: re-entrant ones, and those where the condition changes. In 3D
 * they are edges of the mesh, and in 2D vertices. */
#ifndef NDLS_FORM_WEIGHTS_CORNERS_H
#define NDLS_FORM_WEIGHTS_CORNERS_H

#include "form/weights/means.h"

/* Near a corner the equation is Laplace's in the metric of A. In that metric u goes as r^λ, with
 * λ = π / angle between Dirichlet sides. Otherwise the sum of the angles between each side and its
 * β stands for π. */
typedef struct ndls_corner {
  double start[3], along[3]; /* it runs from start to start + along, which is zero in 2D */
  ndls_symmetric shape;      /* of A */
  double exponent;           /* λ */
} ndls_corner;

/* Collective. Gives every rank all corners, in scratch memory. `boundary` has the cells with a
 * facet on the boundary. */
ndls_status ndls_find_corners(ndls_mesh *mesh, const ndls_cell_means *boundary, int32_t *count,
                              ndls_corner **corners);

/* Collective. Lowers each cell's ω to what the corners ask for. */
ndls_status ndls_weigh_corners(const ndls_mesh *mesh, int32_t count, const ndls_corner *corners,
                               double *omega);

#endif
