/* Symmetric matrices and their spectrum. The inline functions have no branch on the data, so that
 * loops over points vectorize. */
#ifndef NDLS_FORM_EIGENVALUES_H
#define NDLS_FORM_EIGENVALUES_H

#include <math.h>
#include <nondivls/callback.h>

#include "form/lanes.h"

/* In 2D, the entries with a z are zero. */
typedef struct ndls_symmetric {
  double xx, yy, zz, xy, xz, yz;
} ndls_symmetric;

/* The symmetric part of a batch's matrix at point p. */
#define NDLS_SYMMETRIC_AT(d, m, p)                                                                 \
  ((ndls_symmetric){(m)[0][0][p], (m)[1][1][p], (d) == 3 ? (m)[2][2][p] : 0,                       \
                    ((m)[0][1][p] + (m)[1][0][p]) / 2,                                             \
                    (d) == 3 ? ((m)[0][2][p] + (m)[2][0][p]) / 2 : 0,                              \
                    (d) == 3 ? ((m)[1][2][p] + (m)[2][1][p]) / 2 : 0})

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
  return (ndls_symmetric){a.xx + shift, a.yy + shift, d == 3 ? a.zz + shift : 0, a.xy, a.xz, a.yz};
}

NDLS_INLINE ndls_symmetric ndls_cofactors(int32_t d, ndls_symmetric a) {
  if (d == 2) return (ndls_symmetric){.xx = a.yy, .yy = a.xx, .xy = -a.xy};
  return (ndls_symmetric){a.yy * a.zz - a.yz * a.yz, a.xx * a.zz - a.xz * a.xz,
                          a.xx * a.yy - a.xy * a.xy, a.xz * a.yz - a.xy * a.zz,
                          a.xy * a.yz - a.xz * a.yy, a.xy * a.xz - a.yz * a.xx};
}

/* The smallest eigenvalue of A at `count` points, to the rounding of its largest entry. */
void ndls_smallest_eigenvalues(int32_t dimension, int32_t count, const ndls_terms *terms,
                               double *smallest);

typedef struct ndls_spectrum {
  double smallest, trace, square_norm;
} ndls_spectrum;

/* Of A at point p. */
ndls_spectrum ndls_spectrum_at(int32_t dimension, const ndls_terms *terms, int32_t p);

/* Eigenvalues below this count as zero: a singular A that went through pow() is off by as much. */
static inline double ndls_negligible_eigenvalue(const ndls_spectrum *spectrum) {
  return 1e-12 * sqrt(spectrum->square_norm);
}

static inline bool ndls_is_indefinite(const ndls_spectrum *spectrum) {
  return spectrum->smallest < -ndls_negligible_eigenvalue(spectrum);
}

#endif
