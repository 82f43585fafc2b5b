/* Small dense matrices. */
#ifndef NDLS_ALGEBRA_DENSE_H
#define NDLS_ALGEBRA_DENSE_H

#include <math.h>
#include <stdbool.h>

#include "element/lanes.h"

enum { NDLS_CACHE_LINE = 8 }; /* values */

typedef int64_t ndls_lane_mask __attribute__((vector_size(sizeof(ndls_lanes))));
typedef double ndls_unaligned_lanes
    __attribute__((vector_size(sizeof(ndls_lanes)), aligned(sizeof(double))));
#define NDLS_LOAD(address) (*(const ndls_unaligned_lanes *)(address))

/* NDLS_FIRST_LANES(n) is 1 in the first n lanes, and 0 in the others. */
static const double NDLS_ONES_THEN_ZEROS[] = {1, 1, 1, 1, 0, 0, 0, 0};
#define NDLS_FIRST_LANES(n)                                                                        \
  NDLS_LOAD(NDLS_ONES_THEN_ZEROS + ((n) < NDLS_LANES ? NDLS_LANES - (n) : 0))

/* Calls `body(size, ...)`, with a constant for the blocks of an edge and a vertex at degree 2. */
#define NDLS_WITH_BLOCK_SIZE(size, of_vertex, body, ...)                                           \
  ((size) == 1             ? body(1, __VA_ARGS__)                                                  \
   : (size) == (of_vertex) ? body(of_vertex, __VA_ARGS__)                                          \
                           : body(size, __VA_ARGS__))

/* The place of (i, j) in a lower triangle that goes row by row, or of (j, i). */
NDLS_INLINE int32_t ndls_triangle_index(int32_t i, int32_t j) {
  return i > j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i;
}

/* Lane c of `sums` becomes the sum of the lanes of p[c]. */
NDLS_INLINE void ndls_sum_lanes(const ndls_lanes p[NDLS_LANES], ndls_lanes *sums) {
  const ndls_lanes low =
      NDLS_SHUFFLE(p[0], p[1], 0, 4, 2, 6) + NDLS_SHUFFLE(p[0], p[1], 1, 5, 3, 7);
  const ndls_lanes high =
      NDLS_SHUFFLE(p[2], p[3], 0, 4, 2, 6) + NDLS_SHUFFLE(p[2], p[3], 1, 5, 3, 7);
  *sums = NDLS_SHUFFLE(low, high, 0, 1, 6, 7) + NDLS_SHUFFLE(low, high, 2, 3, 4, 5);
}

/* Lane c of to[r] becomes lane r of from[c]. */
NDLS_INLINE void ndls_transpose_lanes(const ndls_lanes from[NDLS_LANES],
                                      ndls_lanes to[NDLS_LANES]) {
  const ndls_lanes even[2] = {NDLS_SHUFFLE(from[0], from[1], 0, 4, 2, 6),
                              NDLS_SHUFFLE(from[2], from[3], 0, 4, 2, 6)};
  const ndls_lanes odd[2] = {NDLS_SHUFFLE(from[0], from[1], 1, 5, 3, 7),
                             NDLS_SHUFFLE(from[2], from[3], 1, 5, 3, 7)};
  to[0] = NDLS_SHUFFLE(even[0], even[1], 0, 1, 4, 5);
  to[1] = NDLS_SHUFFLE(odd[0], odd[1], 0, 1, 4, 5);
  to[2] = NDLS_SHUFFLE(even[0], even[1], 2, 3, 6, 7);
  to[3] = NDLS_SHUFFLE(odd[0], odd[1], 2, 3, 6, 7);
}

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
