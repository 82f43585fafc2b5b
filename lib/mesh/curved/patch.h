/* A patch is the polynomial that leads from a straight facet to the true boundary. It holds that
 * offset, d numbers, at each node of an equally spaced lattice. Offsets, unlike positions, keep
 * their digits on small facets.
 *
 * Node (i, j) has the barycentric coordinates (degree - i - j, i, j) / degree. i runs fastest, and
 * j is 0 in 2D. */
#ifndef NDLS_MESH_CURVED_PATCH_H
#define NDLS_MESH_CURVED_PATCH_H

#include "mesh/curved/facet.h"

enum { NDLS_MAX_PATCH_DEGREE = 10, NDLS_MAX_PATCH_NODES = 66 };

static inline int32_t ndls_patch_node_count(int32_t dimension, int32_t degree) {
  return dimension == 2 ? degree + 1 : (degree + 1) * (degree + 2) / 2;
}

/* The count of its numbers. */
static inline int32_t ndls_patch_size(int32_t dimension, int32_t degree) {
  return dimension * ndls_patch_node_count(dimension, degree);
}

/* The barycentric coordinates of a node, times the degree or as they are. */
void ndls_patch_lattice(int32_t degree, int32_t node, int32_t lattice[3]);
void ndls_patch_node(int32_t degree, int32_t node, double lambda[3]);

/* Whether a node lies inside a triangle, on none of its edges. */
bool ndls_patch_node_is_inner(int32_t degree, int32_t node);

/* Fills the inner nodes of a triangle's patch from those on its edges. */
void ndls_patch_blend(int32_t degree, double *patch);

void ndls_patch_offset(int32_t dimension, int32_t degree, const double *patch,
                       const double lambda[3], double offset[3]);

/* The point of the true boundary that belongs to x, with the outward normal there. */
ndls_plane ndls_patch_tangent(const ndls_facet *facet, int32_t degree, const double *patch,
                              const double x[3]);

/* Whether the surface turns over somewhere, seen from the facet. */
bool ndls_patch_folds(const ndls_facet *facet, int32_t degree, const double *patch);

/* The patch of a part of the facet, whose corners have these barycentric coordinates. */
void ndls_patch_restrict(int32_t dimension, int32_t degree, const double *patch,
                         double corners[3][3], double *part);

#endif
