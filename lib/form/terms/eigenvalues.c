#include "form/terms/eigenvalues.h"

#include <float.h>

/* The root of x³ − 3x = 2r between √3 and 2, for r from 0 to 1. */
NDLS_INLINE double largest_root(double r) {
  double x = 1.732 + 0.268 * r;
  NDLS_UNROLL for (int32_t i = 0; i < 4; i++) x = 2 * (x * x * x + r) / (3 * (x * x - 1));
  return x;
}

/* For b with trace 0 and ‖b‖² = 6. The cubic's closed form would lose half the digits of a double
 * root, as when A has rank 1. So it gives only the root that lies apart from the other two, and
 * their distance is the size of what is left of b without that root's eigenvector. */
NDLS_INLINE double smallest_of_unit(ndls_symmetric b) {
  const double half_determinant = ndls_contract(b, ndls_cofactors(3, b)) / 6;
  const double apart = copysign(largest_root(fabs(half_determinant)), half_determinant);
  /* The cofactors of b − apart I are 3 (apart² − 1) times the projector on the eigenvector. */
  const ndls_symmetric part =
      ndls_scaled(apart / (2 * (apart * apart - 1)), ndls_cofactors(3, ndls_shifted(3, b, -apart)));
  const ndls_symmetric whole = ndls_shifted(3, b, apart / 2);
  const ndls_symmetric rest = {whole.xx - part.xx, whole.yy - part.yy, whole.zz - part.zz,
                               whole.xy - part.xy, whole.xz - part.xz, whole.yz - part.yz};
  const double lower = -apart / 2 - sqrt(ndls_contract(rest, rest) / 2);
  return lower < apart ? lower : apart;
}

NDLS_INLINE double smallest_eigenvalue(int32_t d, ndls_symmetric a) {
  const double mean = ndls_trace(a) / d;
  const ndls_symmetric traceless = ndls_shifted(d, a, -mean);
  const double size = sqrt(ndls_contract(traceless, traceless) / (d == 2 ? 2 : 6));
  if (d < 3) return mean - size;
  /* A size whose square underflows is 0, and then the unit matrix need only be finite. */
  return mean + size * smallest_of_unit(ndls_scaled(1 / (size + sqrt(DBL_MIN)), traceless));
}

NDLS_INLINE void find_smallest(int32_t d, int32_t count, const ndls_terms *terms,
                               double *smallest) {
  const ndls_terms t = *terms;
  NDLS_INDEPENDENT
  for (int32_t p = 0; p < count; p++)
    smallest[p] = smallest_eigenvalue(d, NDLS_SYMMETRIC_AT(d, t.A, p));
}

NDLS_KERNEL static void find_batch_smallest(int32_t dimension, int32_t count,
                                            const ndls_terms *terms, double *smallest) {
  NDLS_WITH_DIMENSION(dimension, find_smallest, count, terms, smallest);
}

void ndls_smallest_eigenvalues(int32_t dimension, int32_t count, const ndls_terms *terms,
                               double *smallest) {
  find_batch_smallest(dimension, count, terms, smallest);
}

ndls_spectrum ndls_spectrum_at(int32_t dimension, const ndls_terms *terms, int32_t p) {
  return ndls_spectrum_of(dimension, NDLS_SYMMETRIC_AT(dimension, terms->A, p));
}

ndls_spectrum ndls_spectrum_of(int32_t dimension, ndls_symmetric a) {
  return (ndls_spectrum){NDLS_WITH_DIMENSION(dimension, smallest_eigenvalue, a), ndls_trace(a),
                         ndls_contract(a, a)};
}
