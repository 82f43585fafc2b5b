/* Branch-free choices in vectors, and products of small matrices whose entries are vectors. */
#ifndef NDLS_ALGEBRA_LANE_PRODUCTS_H
#define NDLS_ALGEBRA_LANE_PRODUCTS_H

#include <float.h>

#include "algebra/dense.h"

/* Macros, since vectors are never passed by value. They evaluate their arguments twice. */
#define NDLS_WHERE(mask, x) ((ndls_lanes)((ndls_lane_mask)(x) & (ndls_lane_mask)(mask)))
#define NDLS_MAGNITUDES(x) ((ndls_lanes)((ndls_lane_mask)(x)&INT64_MAX))
#define NDLS_LARGER(x, y)                                                                          \
  ((ndls_lanes)(((ndls_lane_mask)(x) & ((x) > (y))) | ((ndls_lane_mask)(y) & ~((x) > (y)))))
#define NDLS_ARE_NORMAL(sizes) (((sizes) >= DBL_MIN) & ((sizes) <= DBL_MAX))

NDLS_INLINE void ndls_take_roots(ndls_lanes *x) {
  *x = (ndls_lanes){sqrt((*x)[0]), sqrt((*x)[1]), sqrt((*x)[2]), sqrt((*x)[3])};
}

/* The sums over k of left(k, i) right(k, j). Both are laid out k by k. */
typedef struct ndls_lane_product {
  int64_t depth, row_count, column_count;
  int64_t width;       /* of `left` */
  const int32_t *rows; /* the i that are wanted; NULL for the first ones */
  const double *left;  /* numbers that all lanes share, or else vectors */
  const ndls_lanes *right;
} ndls_lane_product;

enum { NDLS_PRODUCT_ROWS = 4, NDLS_PRODUCT_COLUMNS = 3 }; /* which fill the registers of AVX2 */

NDLS_INLINE void ndls_multiply_block(bool is_shared, bool adds, int64_t columns,
                                     const ndls_lane_product *p, int64_t row, int64_t column,
                                     ndls_lanes *sums) {
  ndls_lanes block[NDLS_PRODUCT_ROWS][NDLS_PRODUCT_COLUMNS];
  int64_t rows[NDLS_PRODUCT_ROWS];
  NDLS_UNROLL for (int64_t r = 0; r < NDLS_PRODUCT_ROWS; r++) {
    const int64_t i = row + r < p->row_count ? row + r : row;
    rows[r] = p->rows ? p->rows[i] : i;
    NDLS_UNROLL for (int64_t c = 0; c < columns; c++) block[r][c] =
        adds ? sums[rows[r] * p->column_count + column + c] : (ndls_lanes){0};
  }
  const double *left = p->left;
  const ndls_lanes *right = p->right + column;
  for (int64_t k = 0; k < p->depth; k++) {
    NDLS_UNROLL for (int64_t r = 0; r < NDLS_PRODUCT_ROWS; r++) {
      const double x = left[rows[r]];
      const ndls_lanes factor =
          is_shared ? (ndls_lanes){x, x, x, x} : ((const ndls_lanes *)left)[rows[r]];
      NDLS_UNROLL for (int64_t c = 0; c < columns; c++) block[r][c] += factor * right[c];
    }
    left += is_shared ? p->width : p->width * NDLS_LANES;
    right += p->column_count;
  }
  NDLS_UNROLL for (int64_t r = 0; r < NDLS_PRODUCT_ROWS; r++) {
    NDLS_UNROLL for (int64_t c = 0; c < columns; c++) sums[rows[r] * p->column_count + column + c] =
        block[r][c];
  }
}

/* Sets or adds to `sums`, which go row by row. The first two arguments are constants. */
NDLS_INLINE void ndls_multiply_lanes(bool is_shared, bool adds, ndls_lane_product p,
                                     ndls_lanes *sums) {
  for (int64_t column = 0; column < p.column_count;) {
    const int64_t left = p.column_count - column;
    const int64_t columns = left == 4 ? 2 : left < 3 ? left : 3;
    for (int64_t row = 0; row < p.row_count; row += NDLS_PRODUCT_ROWS) {
      if (columns == 3) ndls_multiply_block(is_shared, adds, 3, &p, row, column, sums);
      if (columns == 2) ndls_multiply_block(is_shared, adds, 2, &p, row, column, sums);
      if (columns == 1) ndls_multiply_block(is_shared, adds, 1, &p, row, column, sums);
    }
    column += columns;
  }
}

#endif
