/* Small dense matrices. */
#ifndef NDLS_ALGEBRA_DENSE_H
#define NDLS_ALGEBRA_DENSE_H

#include <math.h>
#include <stdbool.h>

#include "element/lanes.h"

/* Inverts a symmetric matrix in place by Gauss–Jordan steps, which need no pivoting as long as it
 * is positive definite. False if it is not. */
NDLS_INLINE bool ndls_invert_definite(int32_t n, double *a) {
  for (int32_t k = 0; k < n; k++) {
    if (!(a[k * n + k] > 0 && a[k * n + k] < INFINITY)) return false;
    const double reciprocal = 1 / a[k * n + k];
    a[k * n + k] = 1;
    for (int32_t j = 0; j < n; j++) a[k * n + j] *= reciprocal;
    for (int32_t i = 0; i < n; i++) {
      if (i == k) continue;
      const double factor = a[i * n + k];
      a[i * n + k] = 0;
      for (int32_t j = 0; j < n; j++) a[i * n + j] -= factor * a[k * n + j];
    }
  }
  return true;
}

#endif
