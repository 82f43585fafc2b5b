/* The product of a vector and a small dense matrix. */
#ifndef NDLS_ALGEBRA_ROWS_H
#define NDLS_ALGEBRA_ROWS_H

#include "element/lanes.h"

/* Adds to `sum` the rows of a matrix, each times its factor. */
NDLS_INLINE void ndls_add_rows(int64_t rows, int64_t length, const double *matrix,
                               const double *factors, double *sum) {
  int64_t r = 0;
  for (; r + 4 <= rows; r += 4) {
    const double *const row = matrix + r * length;
    const double a = factors[r], b = factors[r + 1], c = factors[r + 2], d = factors[r + 3];
#pragma omp simd
    for (int64_t i = 0; i < length; i++)
      sum[i] +=
          (a * row[i] + b * row[length + i]) + (c * row[2 * length + i] + d * row[3 * length + i]);
  }
  for (; r < rows; r++) {
    const double factor = factors[r];
#pragma omp simd
    for (int64_t i = 0; i < length; i++) sum[i] += factor * matrix[r * length + i];
  }
}

#endif
