/* Rows of a sparse matrix on one rank, with entries of 16 bits, for vectors in single precision.
 *
 * Columns go in strips of eight adjacent ones, and rows in panels that have
 * the same strips. A word holds the entries of two rows in one column. The first is the whole word
 * and the second its lower half, so that one shift takes them apart:
 *
 *                 columns 13 to 20              columns 42 to 49
 *               +-----------------------------+-----------------------------+
 *     rows 0, 1 | words 0 to 7                | words 16 to 23              |
 *     rows 2, 3 | words 8 to 15               | words 24 to 31              |
 *               +-----------------------------+-----------------------------+
 */
#ifndef NDLS_ALGEBRA_COMPACT_H
#define NDLS_ALGEBRA_COMPACT_H

#include "base/context.h"

/* A panel's sums must fit in the 16 vector registers. */
enum { NDLS_STRIP = 8, NDLS_MOST_PAIRS = 5 };

typedef struct ndls_panel {
  int32_t row, pairs; /* its first row, and half its height, rounded up */
  int32_t strips;
  float unit; /* the entry that a word of 1 stands for */
} ndls_panel;

typedef struct ndls_compact {
  int64_t panel_count, strip_count, word_count;
  ndls_panel *panels;
  int32_t *strips; /* their first columns */
  uint32_t *words;
} ndls_compact;

/* Dense rows in some ascending columns. Entry (r, c) is values[c * stride + r]. */
typedef struct ndls_dense_rows {
  int32_t row, height, width, stride;
  const int32_t *columns;
  const double *values;
} ndls_dense_rows;

/* A matrix is built by reserving all its rows, which needs no values, and then allocating it. To
 * fill it, rewind it and append the same rows in the same order. */
void ndls_compact_reserve(ndls_compact *matrix, const ndls_dense_rows *rows);
ndls_status ndls_compact_allocate(ndls_pool *pool, ndls_compact *matrix);
void ndls_compact_rewind(ndls_compact *matrix);
void ndls_compact_append(ndls_compact *matrix, const ndls_dense_rows *rows);

/* y −= M x from the first row to the last, and y −= Mᵀ x from the last to the first. With y = x and
 * a strictly lower M, they solve with I + M and its transpose. The vectors
 * have NDLS_STRIP finite values beyond the last row and column. */
void ndls_compact_gather(const ndls_compact *matrix, const float *x, float *y);
void ndls_compact_scatter(const ndls_compact *matrix, const float *x, float *y);

/* The same in plain loops, which say what the kernels compute. Only tests call them. */
void ndls_reference_gather(const ndls_compact *matrix, const float *x, float *y);
void ndls_reference_scatter(const ndls_compact *matrix, const float *x, float *y);

#endif
