/* The search for the points that x + s (σ − x) takes to given ones. */
#ifndef NDLS_EQUATIONS_TRANSPORT_PREIMAGES_H
#define NDLS_EQUATIONS_TRANSPORT_PREIMAGES_H

#include "mesh/search/tree.h"
#include "space/solution.h"

/* The image of a rank's cells. */
typedef struct ndls_image {
  const ndls_solution *map;
  double between;  /* s */
  double blur[3];  /* how far the image's boundary may be off along each axis */
  ndls_box *boxes; /* around the image of each cell */
  ndls_mesh mesh;  /* a shallow copy, whose tree holds those boxes */
} ndls_image;

/* What the polynomials of one cell give for a point. */
typedef struct ndls_preimage {
  double depth; /* the least barycentric coordinate of x; −∞ if there is no x */
  double x[3];
  double inward[3]; /* x, moved as far towards the cell as the blur allows */
} ndls_preimage;

/* Collective. In scratch memory. */
ndls_status ndls_image_begin(const ndls_solution *map, double between, ndls_image *image);

/* Collective. For each point, the deepest that any rank's cell gives. */
ndls_status ndls_find_preimages(const ndls_image *image, int32_t count, const double *points,
                                ndls_preimage *best);

#endif
