/* The spectrum of A. */
#ifndef NDLS_FORM_TERMS_EIGENVALUES_H
#define NDLS_FORM_TERMS_EIGENVALUES_H

#include <math.h>
#include <nondivls/callback.h>

#include "element/symmetric.h"

/* The symmetric part of a batch's matrix at point p. */
#define NDLS_SYMMETRIC_AT(d, m, p)                                                                 \
  ((ndls_symmetric){(m)[0][0][p], (d) > 1 ? (m)[1][1][p] : 0, (d) == 3 ? (m)[2][2][p] : 0,         \
                    (d) > 1 ? ((m)[0][1][p] + (m)[1][0][p]) / 2 : 0,                               \
                    (d) == 3 ? ((m)[0][2][p] + (m)[2][0][p]) / 2 : 0,                              \
                    (d) == 3 ? ((m)[1][2][p] + (m)[2][1][p]) / 2 : 0})

/* The smallest eigenvalue of A at `count` points, to the rounding of its largest entry. */
void ndls_smallest_eigenvalues(int32_t dimension, int32_t count, const ndls_terms *terms,
                               double *smallest);

typedef struct ndls_spectrum {
  double smallest, trace, square_norm;
} ndls_spectrum;

ndls_spectrum ndls_spectrum_of(int32_t dimension, ndls_symmetric a);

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
