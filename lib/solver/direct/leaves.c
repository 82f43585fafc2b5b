#include "solver/direct/leaves.h"

#include <string.h>

#include "algebra/dense.h"

enum { TILE = NDLS_LANES };

static int64_t stride_of(const ndls_panel *panel) {
  return ndls_padded(panel->pivots) + ndls_padded(panel->border) + TILE;
}

NDLS_INLINE void add_cell(int64_t n, const ndls_fronts *s, int64_t position, const int32_t *rows,
                          int64_t stride, double *restrict square) {
  const double *const matrix = s->cell_matrices + s->order.cells[position] * n * n;
  int64_t own[NDLS_MAX_BASIS_SIZE];
  for (int64_t i = 0; i < n; i++) own[i] = rows[s->cell_places[position * n + i]];
  for (int64_t i = 0; i < n; i++) {
    double *const row = square + own[i] * stride;
    NDLS_UNROLL
    for (int64_t j = 0; j < n; j++) row[own[j]] += matrix[i * n + j];
  }
}

/* The columns of one tile, on each side. */
NDLS_INLINE void read_tile(const double *square, int64_t stride, int64_t row, int64_t column,
                           ndls_lanes tiles[2][TILE]) {
  ndls_lanes rows[TILE];
  NDLS_UNROLL
  for (int64_t k = 0; k < TILE; k++) {
    rows[k] = *(const ndls_lanes *)(square + (row + k) * stride + column);
    tiles[1][k] = *(const ndls_lanes *)(square + (column + k) * stride + row);
  }
  ndls_transpose_lanes(rows, tiles[0]);
}

NDLS_INLINE void fill_panel(const ndls_panel *panel, const double *square) {
  const int64_t p = panel->pivots, stride = stride_of(panel);
  for (int64_t row = 0; row < stride - TILE; row += TILE) {
    ndls_lanes *const strip = (ndls_lanes *)(panel->values + ndls_strip_offset(p, row));
    const int64_t width = row < p ? row + TILE : p;
    for (int64_t column = 0; column < width; column += TILE) {
      ndls_lanes tiles[2][TILE];
      read_tile(square, stride, row, column, tiles);
      NDLS_UNROLL
      for (int64_t c = 0; c < TILE; c++) {
        if (column + c >= width) break;
        strip[column + c] = tiles[0][c];
        strip[column + c + panel->twin / TILE] = tiles[1][c];
      }
    }
  }
}

NDLS_KERNEL static void load_leaf(const ndls_fronts *s, int32_t f, int32_t *rows, double *square) {
  const ndls_panel panel = ndls_panel_of(s, f);
  const int64_t stride = stride_of(&panel), n = s->space->nodes[NDLS_FIELD_U].basis.size;
  memset(square, 0, stride * stride * sizeof *square);
  rows[s->unknowns] = (int32_t)stride - TILE;
  for (int32_t i = s->order.fronts[f].first_cell; i < s->order.fronts[f].end_cell; i++)
    NDLS_WITH_CELL_WIDTH(n, add_cell, s, i, rows, stride, square);
  fill_panel(&panel, square);
}

NDLS_KERNEL static void add_border(const ndls_panel *panel, const double *square, double *update) {
  const int64_t stride = stride_of(panel), size = ndls_update_size(panel->border);
  const int64_t first = ndls_padded(panel->pivots), end = stride - TILE;
  for (int64_t column = first; column < end; column += TILE) {
    const int64_t height = end - column;
    for (int64_t row = column; row < end; row += TILE) {
      ndls_lanes tiles[2][TILE];
      read_tile(square, stride, row, column, tiles);
      NDLS_UNROLL
      for (int64_t c = 0; c < TILE; c++) {
        *(ndls_lanes *)(update + c * height + row - column) += tiles[0][c];
        *(ndls_lanes *)(update + size + c * height + row - column) += tiles[1][c];
      }
    }
    update += TILE * height;
  }
}

void ndls_load_leaf(const ndls_fronts *fronts, int32_t f, int32_t *rows, double *square) {
  load_leaf(fronts, f, rows, square);
}

void ndls_add_leaf_border(const ndls_panel *panel, const double *square, double *update) {
  add_border(panel, square, update);
}
