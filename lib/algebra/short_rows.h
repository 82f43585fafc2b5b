/* The part of the kernels for rows of height 1, 3 and 4: edges at degree 2, and vertices. */
#ifndef NDLS_ALGEBRA_SHORT_ROWS_H
#define NDLS_ALGEBRA_SHORT_ROWS_H

#include "algebra/kernels.h"

static inline bool ndls_is_short(int32_t height) {
  return height == 1 || height == 3 || height == 4;
}

/* Visits rows from `index` on, towards `stop`, while they are as tall as the first. Returns the
 * next row, and moves the operands' inverses along. */
int32_t ndls_visit_short_rows(const ndls_matrix *matrix, ndls_sweep_kind kind, int32_t index,
                              int32_t stop, ndls_operands *operands);

#endif
