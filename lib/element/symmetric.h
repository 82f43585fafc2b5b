/* Symmetric matrices of size 1 to 3. The inline functions have no branch on the data, so that loops
 * over points vectorize. Vectors have three entries, which are zero beyond the dimension. */
#ifndef NDLS_ELEMENT_SYMMETRIC_H
#define NDLS_ELEMENT_SYMMETRIC_H

#include <stdbool.h>

#include "element/lanes.h"

/* The entries beyond the dimension are zero. */
typedef struct ndls_symmetric {
  double xx, yy, zz, xy, xz, yz;
} ndls_symmetric;

NDLS_INLINE double ndls_trace(ndls_symmetric a) { return a.xx + a.yy + a.zz; }

/* a:b */
NDLS_INLINE double ndls_contract(ndls_symmetric a, ndls_symmetric b) {
  return a.xx * b.xx + a.yy * b.yy + a.zz * b.zz + 2 * (a.xy * b.xy + a.xz * b.xz + a.yz * b.yz);
}

NDLS_INLINE ndls_symmetric ndls_scaled(double s, ndls_symmetric a) {
  return (ndls_symmetric){s * a.xx, s * a.yy, s * a.zz, s * a.xy, s * a.xz, s * a.yz};
}

/* a + shift I */
NDLS_INLINE ndls_symmetric ndls_shifted(int32_t d, ndls_symmetric a, double shift) {
  return (ndls_symmetric){
      a.xx + shift, d > 1 ? a.yy + shift : 0, d == 3 ? a.zz + shift : 0, a.xy, a.xz, a.yz};
}

NDLS_INLINE ndls_symmetric ndls_cofactors(int32_t d, ndls_symmetric a) {
  if (d == 1) return (ndls_symmetric){.xx = 1};
  if (d == 2) return (ndls_symmetric){.xx = a.yy, .yy = a.xx, .xy = -a.xy};
  return (ndls_symmetric){a.yy * a.zz - a.yz * a.yz, a.xx * a.zz - a.xz * a.xz,
                          a.xx * a.yy - a.xy * a.xy, a.xz * a.yz - a.xy * a.zz,
                          a.xy * a.yz - a.xz * a.yy, a.xy * a.xz - a.yz * a.xx};
}

NDLS_INLINE ndls_symmetric ndls_identity(int32_t d) {
  return (ndls_symmetric){.xx = 1, .yy = d > 1, .zz = d == 3};
}

/* s a + t b */
NDLS_INLINE ndls_symmetric ndls_mix(double s, ndls_symmetric a, double t, ndls_symmetric b) {
  return (ndls_symmetric){s * a.xx + t * b.xx, s * a.yy + t * b.yy, s * a.zz + t * b.zz,
                          s * a.xy + t * b.xy, s * a.xz + t * b.xz, s * a.yz + t * b.yz};
}

/* v vᵀ */
NDLS_INLINE ndls_symmetric ndls_outer(const double v[3]) {
  return (ndls_symmetric){v[0] * v[0], v[1] * v[1], v[2] * v[2],
                          v[0] * v[1], v[0] * v[2], v[1] * v[2]};
}

/* v·a w */
NDLS_INLINE double ndls_bilinear(ndls_symmetric a, const double v[3], const double w[3]) {
  return v[0] * (a.xx * w[0] + a.xy * w[1] + a.xz * w[2]) +
         v[1] * (a.xy * w[0] + a.yy * w[1] + a.yz * w[2]) +
         v[2] * (a.xz * w[0] + a.yz * w[1] + a.zz * w[2]);
}

NDLS_INLINE double ndls_determinant(int32_t d, ndls_symmetric a) {
  return ndls_contract(a, ndls_cofactors(d, a)) / d;
}

/* v over its largest entry, so that any units will do. Returns that entry. */
double ndls_scale_down(const double v[3], double scaled[3]);

typedef struct ndls_square {
  double at[3][3];
} ndls_square;

NDLS_INLINE ndls_square ndls_entries(ndls_symmetric a) {
  return (ndls_square){{{a.xx, a.xy, a.xz}, {a.xy, a.yy, a.yz}, {a.xz, a.yz, a.zz}}};
}

/* t a tᵀ */
NDLS_INLINE ndls_symmetric ndls_congruent(const ndls_square *t, ndls_symmetric a) {
  const double *const x = t->at[0], *const y = t->at[1], *const z = t->at[2];
  return (ndls_symmetric){ndls_bilinear(a, x, x), ndls_bilinear(a, y, y), ndls_bilinear(a, z, z),
                          ndls_bilinear(a, x, y), ndls_bilinear(a, x, z), ndls_bilinear(a, y, z)};
}

/* A shape is a positive definite matrix of determinant 1. It stands for an ellipsoid, and its
 * inverse, which is its cofactor matrix, for the metric in which that ellipsoid is a ball. */

/* Scales `a` to a shape. False, with `*shape` unchanged, unless `a` is positive definite. */
bool ndls_shape_of(int32_t dimension, ndls_symmetric a, ndls_symmetric *shape);

/* The upper triangular map t that takes a shape's ellipsoid to a ball: tᵀt is the metric. */
ndls_square ndls_rounding_map(int32_t dimension, ndls_symmetric shape);

#endif
