/* The coarse matrix Pᵀ A P = H + Hᵀ, with H = Pᵀ (L + D/2) P. Since A is a sum over ranks, and each
 * rank has P for its ghosts, the product needs no communication. */
#include <string.h>

#include "element/lanes.h"
#include "solver/multigrid/interpolation.h"

_Static_assert(NDLS_LANES == 4, "a vector holds the d + 1 unknowns of a point");

ndls_status ndls_galerkin_create(ndls_pool *pool, const ndls_matrix *fine,
                                 const ndls_interpolation *p, ndls_matrix *coarse) {
  ndls_context *const context = pool->context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_graph reach, children, half, mirrored, pattern;
  NDLS_TRY(ndls_graph_product(context, &fine->blocks, &p->parents, false, &reach));
  NDLS_TRY(ndls_graph_transpose(context, &p->parents, &children));
  NDLS_TRY(ndls_graph_product(context, &children, &reach, false, &half));
  NDLS_TRY(ndls_graph_transpose(context, &half, &mirrored));
  NDLS_TRY(ndls_graph_union(&context->scratch, &mirrored, &half, true, &pattern));
  NDLS_TRY(ndls_matrix_create(pool, p->coarse, &pattern, coarse));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* One row of blocks of (L + D/2) P. A vector holds the d + 1 entries of one of its rows for one
 * coarse point; in 2D the last lane is never used. */
typedef struct product_row {
  int32_t count;
  int32_t *points; /* in the order met */
  int32_t *slots;  /* per coarse point: 1 + its position in `points`, or 0 */
  ndls_lanes *sums;
} product_row;

NDLS_INLINE ndls_lanes *sums_for(int64_t m, product_row *row, int32_t point) {
  if (!row->slots[point]) {
    for (int64_t r = 0; r < m; r++) row->sums[row->count * m + r] = (ndls_lanes){0};
    row->points[row->count++] = point;
    row->slots[point] = row->count;
  }
  return row->sums + (row->slots[point] - 1) * m;
}

NDLS_INLINE void multiply_row(int32_t n, int32_t m, const ndls_matrix *fine,
                              const ndls_interpolation *p, int32_t i, product_row *row) {
  const double *block = fine->values + fine->value_first[i];
  for (int32_t k = fine->blocks.first[i]; k < fine->blocks.first[i + 1]; k++) {
    const int32_t j = fine->blocks.targets[k], width = ndls_block_size(&fine->layout, j);
    const double share = j == i ? 0.5 : 1;
    const double *weights = p->values + p->value_first[j];
    for (int32_t a = p->parents.first[j]; a < p->parents.first[j + 1]; a++) {
      ndls_lanes *const sums = sums_for(m, row, p->parents.targets[a]);
      for (int32_t c = 0; c < width; c++, weights += n) {
        ndls_lanes factor;
        memcpy(&factor, weights, sizeof factor);
        factor *= share;
        for (int32_t r = 0; r < m; r++) sums[r] += block[c * m + r] * factor;
      }
    }
    block += m * width;
  }
}

/* Adds the block (a, b) of H and of Hᵀ to the lower triangle. */
NDLS_INLINE void add_block(int32_t n, ndls_matrix *coarse, int32_t a, int32_t b,
                           const ndls_lanes *h) {
  double *const block = ndls_matrix_block(coarse, a > b ? a : b, a > b ? b : a);
  for (int32_t r = 0; a <= b && r < n; r++) {
    for (int32_t c = 0; c < n; c++) block[r * n + c] += h[r][c];
  }
  for (int32_t c = 0; a >= b && c < n; c++) {
    for (int32_t r = 0; r < n; r++) block[c * n + r] += h[r][c];
  }
}

NDLS_INLINE void add_row(int32_t n, int32_t m, const ndls_matrix *fine, const ndls_interpolation *p,
                         int32_t i, product_row *row, ndls_matrix *coarse) {
  multiply_row(n, m, fine, p, i, row);
  const double *weights = p->values + p->value_first[i];
  for (int32_t a = p->parents.first[i]; a < p->parents.first[i + 1]; a++, weights += m * n) {
    for (int32_t s = 0; s < row->count; s++) {
      ndls_lanes h[NDLS_LANES] = {{0}};
      for (int32_t r = 0; r < m; r++) {
        for (int32_t c = 0; c < n; c++) h[c] += weights[r * n + c] * row->sums[(int64_t)s * m + r];
      }
      add_block(n, coarse, p->parents.targets[a], row->points[s], h);
    }
  }
  while (row->count > 0) row->slots[row->points[--row->count]] = 0;
}

NDLS_INLINE void add_rows(int32_t d, const ndls_matrix *fine, const ndls_interpolation *p,
                          product_row *row, ndls_matrix *coarse) {
  for (int32_t i = 0; i < fine->blocks.row_count; i++) {
    const int32_t m = ndls_block_size(&fine->layout, i);
    if (m == 1) {
      add_row(d + 1, 1, fine, p, i, row, coarse);
    } else if (m == d + 1) {
      add_row(d + 1, d + 1, fine, p, i, row, coarse);
    } else {
      add_row(d + 1, m, fine, p, i, row, coarse);
    }
  }
}

NDLS_KERNEL static void multiply(const ndls_matrix *fine, const ndls_interpolation *p,
                                 product_row row, ndls_matrix *coarse) {
  NDLS_WITH_DIMENSION(p->coarse->uniform - 1, add_rows, fine, p, &row, coarse);
}

ndls_status ndls_galerkin_compute(const ndls_matrix *fine, const ndls_interpolation *p,
                                  ndls_matrix *coarse) {
  ndls_context *const context = fine->layout.blocks->context;
  const ndls_mark mark = ndls_scratch_mark(context);
  int64_t reach = 0; /* no block has more than d + 2 parents */
  for (int32_t i = 0; i < fine->blocks.row_count; i++) {
    NDLS_ASSERT(ndls_row_length(&p->parents, i) <= p->coarse->uniform + 1);
    const int64_t bound = (int64_t)ndls_row_length(&fine->blocks, i) * (p->coarse->uniform + 1);
    reach = bound > reach ? bound : reach;
  }
  product_row row = {0};
  NDLS_SCRATCH(context, row.points, reach);
  NDLS_SCRATCH(context, row.slots, p->parents.column_count);
  NDLS_SCRATCH(context, row.sums, reach * NDLS_MAX_BLOCK_SIZE);
  ndls_matrix_clear(coarse);
  multiply(fine, p, row, coarse);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
