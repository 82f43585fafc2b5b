/* The spectrum of A at one point. */
#ifndef NDLS_FORM_EIGENVALUES_H
#define NDLS_FORM_EIGENVALUES_H

#include <math.h>
#include <nondivls/callback.h>

typedef struct ndls_spectrum {
  double smallest, trace, square_norm;
} ndls_spectrum;

/* A must be symmetric. */
ndls_spectrum ndls_spectrum_at(int32_t dimension, const ndls_terms *terms, int32_t p);

/* Eigenvalues below this count as zero: a singular A that went through pow() is off by as much. */
static inline double ndls_negligible_eigenvalue(const ndls_spectrum *spectrum) {
  return 1e-12 * sqrt(spectrum->square_norm);
}

static inline bool ndls_is_indefinite(const ndls_spectrum *spectrum) {
  return spectrum->smallest < -ndls_negligible_eigenvalue(spectrum);
}

#endif
