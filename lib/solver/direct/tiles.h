/* The dense steps of a factorization, Cholesky's or LU, on tiles of 4 × 4 entries.
 *
 * A symmetric matrix has p pivots and a border of q more rows. Each part is padded to whole strips
 * of four rows. The pivots' columns lie in a *panel*, strip after strip, and each strip column by
 * column. A strip of pivots ends with its diagonal tile, and a strip of the border has p columns:
 *
 *     0                 the places of the tiles, for p = 10 and q = 8
 *     16   32
 *     48   64   80
 *     ---------------
 *     96   112  128     the last has two columns
 *     136  152  168
 *
 * What the pivots add to the border's own matrix is the *update*. It is stored column by column,
 * each from the top of its diagonal tile down. Entries above the diagonal mean nothing.
 *
 * A matrix that is not symmetric has two *sides*: its lower triangle, and that of its transpose.
 * They become L and Uᵀ. The second side's update follows the first's. */
#ifndef NDLS_SOLVER_DIRECT_TILES_H
#define NDLS_SOLVER_DIRECT_TILES_H

#include <stdbool.h>
#include <stdint.h>

#include "element/lanes.h"

/* Updates are read by whole vectors, which may reach this far beyond either end. */
enum { NDLS_UPDATE_MARGIN = 2 * NDLS_LANES };

typedef struct ndls_panel {
  int64_t pivots, border;
  double *values; /* aligned for vectors, as updates and the arguments below must be */
  int64_t twin;   /* from those to the second side's values; 0 if there is none */
} ndls_panel;

static inline int32_t ndls_side_count(const ndls_panel *panel) { return panel->twin ? 2 : 1; }

static inline ndls_panel ndls_side_of(const ndls_panel *panel, int32_t side) {
  return (ndls_panel){panel->pivots, panel->border, panel->values + side * panel->twin,
                      side ? -panel->twin : panel->twin};
}

static inline int64_t ndls_padded(int64_t rows) { return (rows + NDLS_LANES - 1) & -NDLS_LANES; }

/* Where the strip begins whose first row this is. Rows count with the padding of the pivots. */
static inline int64_t ndls_strip_offset(int64_t pivots, int64_t row) {
  const int64_t above = row < ndls_padded(pivots) ? row : ndls_padded(pivots);
  return above * (above + NDLS_LANES) / 2 + (row - above) * pivots;
}

/* Where a row has its first column. The others follow at distances of NDLS_LANES. */
static inline int64_t ndls_row_offset(int64_t pivots, int64_t row) {
  return ndls_strip_offset(pivots, row & -NDLS_LANES) + (row & (NDLS_LANES - 1));
}

static inline int64_t ndls_panel_size(int64_t pivots, int64_t border) {
  return ndls_strip_offset(pivots, ndls_padded(pivots) + ndls_padded(border));
}

static inline int64_t ndls_update_size(int64_t border) { return ndls_panel_size(border, 0); }

/* Where a column of an update would have its row 0. */
static inline int64_t ndls_update_column(int64_t border, int64_t column) {
  const int64_t first = column & -NDLS_LANES, height = ndls_padded(border) - first;
  return first * ndls_padded(border) - first * (first - NDLS_LANES) / 2 +
         (column - first) * height - first;
}

typedef enum ndls_instructions { NDLS_BASELINE, NDLS_AVX2, NDLS_AVX512 } ndls_instructions;
ndls_instructions ndls_best_instructions(void);

/* Turns a panel, with zeros in its padding, into that of the factor, and sets the update. The
 * diagonal then holds reciprocals. False if a pivot is not positive or, with two sides, if it has
 * no reciprocal. No rows are exchanged. */
bool ndls_eliminate_panel(ndls_instructions set, const ndls_panel *panel, double *update);

/* Solve with the factor's panel and with its transpose. `x` has the pivots and then the border,
 * each padded with zeros. `sums` is room for a vector for each padded pivot. */
void ndls_substitute_forward(const ndls_panel *panel, double *x);
void ndls_substitute_backward(const ndls_panel *panel, double *x, ndls_lanes *sums);

#endif
