/* Quadrature on lines, triangles and tetrahedra. Weights are positive and sum to 1, and points lie
 * strictly inside, since coefficients may jump across facets. */
#ifndef NDLS_ELEMENT_QUADRATURE_H
#define NDLS_ELEMENT_QUADRATURE_H

#include <stdint.h>

enum { NDLS_MAX_QUADRATURE_DEGREE = 30 };

/* On a line, this "degree" stands for the highest rule on each of so many equal parts. */
static inline int32_t ndls_composite_rule(int32_t parts) {
  return parts * (NDLS_MAX_QUADRATURE_DEGREE + 2) - 2;
}

/* The number of points of the rule that is exact up to `degree`. */
int32_t ndls_quadrature_size(int32_t dimension, int32_t degree);

/* Its points in barycentric coordinates, with 0 for those beyond d + 1, and its weights. */
void ndls_quadrature_fill(int32_t dimension, int32_t degree, double (*points)[4], double *weights);

#endif
