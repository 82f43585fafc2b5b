/* The solution in time of the small system that Arnoldi's iteration leaves. Local. */
#ifndef NDLS_LOOPS_TIME_EXPONENTIAL_H
#define NDLS_LOOPS_TIME_EXPONENTIAL_H

#include <complex.h>
#include <stdint.h>

enum { NDLS_MOST_VECTORS = 42 };

typedef double ndls_small_matrix[NDLS_MOST_VECTORS + 1][NDLS_MOST_VECTORS];

typedef struct ndls_exponential_work {
  double complex inverse[NDLS_MOST_VECTORS][2 * NDLS_MOST_VECTORS];
  ndls_small_matrix change, square, over_h;
} ndls_exponential_work;

/* With E(g) = exp(−τ (1/g − 1)), gives the first columns of (1 − E/g) / (1 − g) and of E/g² at the
 * leading m × m part of a Hessenberg matrix h. That may have the eigenvalues 0 and 1. E takes
 * 2^squarings steps, which damp a wave that turns by a radian in each. */
void ndls_exponential(int32_t m, ndls_small_matrix h, double tau, int32_t squarings,
                      ndls_exponential_work *work, double *value, double *slope);

#endif
