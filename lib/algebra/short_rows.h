/* The part of the kernels for rows of height 1, 3 and 4: edges at degree 2, and vertices. */
#ifndef NDLS_ALGEBRA_SHORT_ROWS_H
#define NDLS_ALGEBRA_SHORT_ROWS_H

#include "algebra/kernels.h"

enum {
  PREFETCH = 512,       /* values ahead in the matrix: a page, where the processor's own stops */
  VECTOR_PREFETCH = 192 /* and in the vectors, where the targets drift along with the rows */
};

/* Calls `body(kind, ...)` with the kind as a constant. */
#define NDLS_WITH_SWEEP_KIND(kind, body, ...)                                                      \
  ((kind) == NDLS_SWEEP_PRODUCT               ? body(NDLS_SWEEP_PRODUCT, __VA_ARGS__)              \
   : (kind) == NDLS_SWEEP_SUBTRACT_PRODUCT    ? body(NDLS_SWEEP_SUBTRACT_PRODUCT, __VA_ARGS__)     \
   : (kind) == NDLS_SWEEP_BACKWARD            ? body(NDLS_SWEEP_BACKWARD, __VA_ARGS__)             \
   : (kind) == NDLS_SWEEP_BACKWARD_FROM_LOWER ? body(NDLS_SWEEP_BACKWARD_FROM_LOWER, __VA_ARGS__)  \
   : (kind) == NDLS_SWEEP_FORWARD             ? body(NDLS_SWEEP_FORWARD, __VA_ARGS__)              \
                                              : body(NDLS_SWEEP_FORWARD_TO_RESIDUAL, __VA_ARGS__))

static inline bool ndls_is_short(const ndls_matrix *matrix, int32_t row) {
  const int32_t height = ndls_block_size(&matrix->layout, row);
  return matrix->layout.uniform == 2 || height == 1 || height == 3 || height == 4;
}

/* Visits rows from `index` on, towards `stop`, while they are as tall as the first. Returns the
 * next row, and moves the operands' inverses along. */
int32_t ndls_visit_short_rows(const ndls_matrix *matrix, ndls_sweep_kind kind, int32_t index,
                              int32_t stop, ndls_operands *operands);

#endif
