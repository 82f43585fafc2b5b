#include "algebra/condensed.h"

#include "algebra/dense.h"
#include "base/parallel.h"
#include "element/simplex.h"

enum { VECTORS = NDLS_TALLEST_ROW / NDLS_LANES };

/* One row of blocks on its way from the matrix to the parts. Each column takes whole vectors, whose
 * lanes beyond the row's height mean nothing. */
typedef struct workbench {
  ndls_condensed *condensed;
  const ndls_matrix *matrix;
  ndls_graph skeletons; /* the blocks around each cell, ascending */
  int32_t *places;      /* per block: its first column in the row */
  ndls_lanes *row;
} workbench;

static double *factor_of(const ndls_condensed *condensed, int32_t block) {
  return condensed->factors + condensed->factor_first[block];
}

/* How many of the ascending `columns` lie before `limit`. */
static int32_t count_before(const int32_t *columns, int32_t count, int32_t limit) {
  int32_t before = 0;
  while (before < count && columns[before] < limit) before++;
  return before;
}

/* Hands each piece of row i, without its diagonal block, to `take`. */
static void deal_row(ndls_condensed *condensed, int32_t i, const double *values,
                     void (*take)(ndls_compact *, const ndls_dense_rows *)) {
  const ndls_matrix *const matrix = condensed->op->matrix;
  const ndls_layout *const layout = &matrix->layout;
  const int32_t m = ndls_block_size(layout, i), stride = ndls_vectors_for(m) * NDLS_LANES;
  const int32_t *const columns = matrix->columns.targets + matrix->columns.first[i];
  const int32_t width = ndls_row_length(&matrix->columns, i) - m;
  const bool is_ghost = i >= layout->blocks->owned;
  const int32_t bounds[4] = {
      0, count_before(columns, width, layout->start[condensed->cells]),
      is_ghost ? count_before(columns, width, layout->start[layout->interior]) : width, width};
  const ndls_condensed_part lower = is_ghost               ? NDLS_PART_GHOSTS
                                    : i < layout->interior ? NDLS_PART_INTERIOR
                                                           : NDLS_PART_SHARED;
  const ndls_condensed_part parts[3] = {NDLS_PART_CELLS, lower, NDLS_PART_RIVALS};
  for (int32_t k = 0; k < 3; k++) {
    if (bounds[k] == bounds[k + 1]) continue;
    take(&condensed->parts[parts[k]],
         &(ndls_dense_rows){layout->start[i], m, bounds[k + 1] - bounds[k], stride,
                            columns + bounds[k],
                            values ? values + (int64_t)bounds[k] * stride : NULL});
  }
}

ndls_status ndls_condensed_create(ndls_pool *pool, const ndls_operator *op, int32_t cells,
                                  ndls_condensed *condensed) {
  const ndls_layout *const layout = &op->matrix->layout;
  const int32_t count = layout->blocks->count;
  NDLS_ASSERT(!layout->uniform && cells <= layout->interior);
  *condensed = (ndls_condensed){.op = op, .cells = cells};
  NDLS_ALLOCATE(pool, condensed->factor_first, count + 1);
  for (int32_t i = 0; i < count; i++) {
    const int64_t m = ndls_block_size(layout, i);
    condensed->factor_first[i + 1] = condensed->factor_first[i] + m * m;
    deal_row(condensed, i, NULL, ndls_compact_reserve);
  }
  NDLS_ALLOCATE(pool, condensed->factors, condensed->factor_first[count] + NDLS_MATRIX_PADDING);
  for (int32_t k = 0; k < NDLS_PART_COUNT; k++)
    NDLS_TRY(ndls_compact_allocate(pool, &condensed->parts[k]));
  return NDLS_OK;
}

/* sum = Σ_k weights[k * step] times column k, of v vectors each. */
NDLS_INLINE void combine(int32_t v, const ndls_lanes *columns, int32_t count, const double *weights,
                         int64_t step, ndls_lanes *sum) {
  for (int32_t r = 0; r < v; r++) sum[r] = columns[r] * weights[0];
  for (int64_t k = 1; k < count; k++) {
    for (int32_t r = 0; r < v; r++) sum[r] += columns[k * v + r] * weights[k * step];
  }
}

/* block = block Fᵀ */
NDLS_INLINE void scale_columns(int32_t v, const double *factor, int32_t width, ndls_lanes *block) {
  for (int64_t c = width - 1; c >= 0; c--) {
    ndls_lanes sum[VECTORS];
    combine(v, block, (int32_t)c + 1, factor + c, width, sum);
    for (int32_t r = 0; r < v; r++) block[c * v + r] = sum[r];
  }
}

NDLS_INLINE void load_columns(int32_t v, const double *values, int64_t m, int64_t count,
                              ndls_lanes *columns) {
  for (int64_t c = 0; c < count; c++) {
    for (int64_t r = 0; r < v; r++) columns[c * v + r] = NDLS_LOAD(values + c * m + r * NDLS_LANES);
  }
}

/* Subtracts A_ic A_cc⁻¹ A_cj from each block j of row i, and scales its block c. */
NDLS_INLINE void eliminate_cell(int32_t v, const workbench *w, int32_t i, int32_t cell) {
  const ndls_layout *const layout = &w->matrix->layout;
  const int32_t n = ndls_block_size(layout, cell);
  const double *const factor = factor_of(w->condensed, cell);
  ndls_lanes *const block = w->row + (int64_t)w->places[cell] * v;
  ndls_lanes solved[NDLS_TALLEST_ROW * VECTORS], sum[VECTORS];
  scale_columns(v, factor, n, block);
  for (int64_t c = 0; c < n; c++) {
    combine(v, block + c * v, n - (int32_t)c, factor + c * n + c, 1, sum);
    for (int32_t r = 0; r < v; r++) solved[c * v + r] = sum[r];
  }
  for (int32_t k = w->skeletons.first[cell], j = -1; j != i; k++) {
    j = w->skeletons.targets[k];
    const int32_t width = ndls_block_size(layout, j);
    const double *const coupling = ndls_matrix_block(w->matrix, j, cell);
    for (int64_t c = 0; c < width; c++) {
      combine(v, solved, n, coupling + c, width, sum);
      for (int32_t r = 0; r < v; r++) w->row[(w->places[j] + c) * v + r] -= sum[r];
    }
  }
}

/* Makes the workbench's row that of S, with the cells' columns scaled. */
NDLS_INLINE void condense_row(int32_t v, const workbench *w, int32_t i) {
  const ndls_matrix *const matrix = w->matrix;
  const int32_t *const blocks = matrix->blocks.targets + matrix->blocks.first[i];
  load_columns(v, matrix->values + matrix->value_first[i], ndls_block_size(&matrix->layout, i),
               ndls_row_length(&matrix->columns, i), w->row);
  if (i < w->condensed->cells || blocks[0] >= w->condensed->cells) return;
  for (int32_t k = 0, place = 0; k < ndls_row_length(&matrix->blocks, i); k++) {
    w->places[blocks[k]] = place;
    place += ndls_block_size(&matrix->layout, blocks[k]);
  }
  for (int32_t k = 0; blocks[k] < w->condensed->cells; k++) eliminate_cell(v, w, i, blocks[k]);
}

/* Scales the rest of the workbench's row, and appends it to the parts. */
NDLS_INLINE void store_row(int32_t v, const workbench *w, int32_t i) {
  const ndls_matrix *const matrix = w->matrix;
  const int32_t m = ndls_block_size(&matrix->layout, i);
  ndls_lanes factor[NDLS_TALLEST_ROW * VECTORS], sum[VECTORS], *column = w->row;
  load_columns(v, factor_of(w->condensed, i), m, m, factor);
  for (int32_t k = matrix->blocks.first[i]; k < matrix->blocks.first[i + 1] - 1; k++) {
    const int32_t j = matrix->blocks.targets[k], width = ndls_block_size(&matrix->layout, j);
    if (j >= w->condensed->cells) scale_columns(v, factor_of(w->condensed, j), width, column);
    column += (int64_t)width * v;
  }
  for (ndls_lanes *next = w->row; next < column; next += v) {
    combine(v, factor, m, (const double *)next, 1, sum);
    for (int32_t r = 0; r < v; r++) next[r] = sum[r];
  }
  deal_row(w->condensed, i, (const double *)w->row, ndls_compact_append);
}

/* Column k of `block` is at block[k * v]. Its F comes from eliminating on the columns of the
 * block and of the identity alike. A pivot that rounding has lost counts as that rounding. */
NDLS_INLINE void find_factor(int32_t v, int64_t m, ndls_lanes *block, const double *original,
                             double *factor) {
  const double rounding = 1e-14;
  ndls_lanes transpose[NDLS_TALLEST_ROW * VECTORS];
  for (int64_t k = 0; k < m * v; k++) transpose[k] = (ndls_lanes){0};
  for (int64_t k = 0; k < m; k++) ((double *)(transpose + k * v))[k] = 1;
  for (int64_t k = 0; k < m; k++) {
    const double *const pivots = (const double *)(block + k * v);
    const double reciprocal = 1 / fmax(pivots[k], rounding * original[k * (m + 1)]);
    for (int64_t c = k + 1; c < m; c++) {
      const double multiple = pivots[c] * reciprocal;
      for (int32_t r = 0; r < v; r++) {
        block[c * v + r] -= multiple * block[k * v + r];
        transpose[c * v + r] -= multiple * transpose[k * v + r];
      }
    }
    const double root = sqrt(reciprocal), *const row = (const double *)(transpose + k * v);
    for (int64_t c = 0; c <= k; c++) factor[c * m + k] = root * row[c];
  }
}

NDLS_INLINE void factor_row(int32_t v, const workbench *w, int32_t i) {
  const int64_t m = ndls_block_size(&w->matrix->layout, i);
  find_factor(v, m, w->row + (ndls_row_length(&w->matrix->columns, i) - m) * v,
              ndls_matrix_diagonal(w->matrix, i), factor_of(w->condensed, i));
}

/* An interior row is done at once. The others wait in `border` for what other ranks add. */
typedef enum row_task { WHOLE, SET_ASIDE, FACTOR, STORE } row_task;

NDLS_INLINE void treat_row(int32_t v, const workbench *w, row_task task, const ndls_matrix *border,
                           int32_t i) {
  const int64_t m = ndls_block_size(&w->matrix->layout, i);
  const int64_t width = ndls_row_length(&w->matrix->columns, i);
  if (task == WHOLE || task == SET_ASIDE) {
    condense_row(v, w, i);
  } else {
    load_columns(v, border->values + border->value_first[i], m, width, w->row);
  }
  for (int64_t c = 0; task == SET_ASIDE && c < width; c++)
    memcpy(border->values + border->value_first[i] + c * m, w->row + c * v, m * sizeof(double));
  if (task == WHOLE || task == FACTOR) factor_row(v, w, i);
  if ((task == WHOLE || task == STORE) && width > m) store_row(v, w, i);
}

NDLS_KERNEL static void treat_rows(const workbench *w, row_task task, const ndls_matrix *border,
                                   int32_t first, int32_t end) {
  for (int32_t i = first; i < end; i++)
    NDLS_WITH_VECTORS(ndls_block_size(&w->matrix->layout, i), treat_row, w, task, border, i);
}

static ndls_status begin(ndls_condensed *condensed, workbench *w) {
  const ndls_matrix *const matrix = condensed->op->matrix;
  const ndls_graph *const blocks = &matrix->blocks;
  ndls_context *const context = matrix->layout.blocks->context;
  *w = (workbench){.condensed = condensed, .matrix = matrix};
  ndls_graph cells;
  int32_t widest = 0, size = 0;
  NDLS_TRY(ndls_graph_create(&context->scratch, blocks->row_count, condensed->cells,
                             (int64_t)condensed->cells * NDLS_MAX_CELL_ENTITIES, &cells));
  for (int32_t i = condensed->cells; i < blocks->row_count; i++) {
    for (int32_t k = blocks->first[i]; blocks->targets[k] < condensed->cells; k++)
      cells.targets[size++] = blocks->targets[k];
    cells.first[i + 1] = size;
    widest = PetscMax(widest, ndls_row_length(&matrix->columns, i));
  }
  NDLS_TRY(ndls_graph_transpose(context, &cells, &w->skeletons));
  NDLS_SCRATCH(context, w->places, blocks->row_count);
  NDLS_SCRATCH(context, w->row, (int64_t)PetscMax(widest, NDLS_TALLEST_ROW) * VECTORS);
  return NDLS_OK;
}

/* A matrix with the same pattern, but with room only for the rows that are not interior. */
static ndls_status create_border(const ndls_matrix *matrix, ndls_matrix *border) {
  ndls_context *const context = matrix->layout.blocks->context;
  const int32_t first = matrix->layout.interior, end = matrix->blocks.row_count;
  *border = *matrix;
  NDLS_SCRATCH(context, border->value_first, end + 1);
  for (int32_t i = first; i <= end; i++)
    border->value_first[i] = matrix->value_first[i] - matrix->value_first[first];
  NDLS_SCRATCH(context, border->values, border->value_first[end] + NDLS_MATRIX_PADDING);
  return NDLS_OK;
}

static void damp_factors(const ndls_condensed *condensed) {
  const ndls_diagonal *const d = &condensed->op->diagonal;
  for (const ndls_border_block *b = d->border; b < d->border + d->border_count; b++) {
    const double share = 1 / sqrt(1 + d->caution * b->damping);
    for (double *f = factor_of(condensed, b->block); f < factor_of(condensed, b->block + 1); f++)
      *f *= share;
  }
}

/* Gives the ghosts their owners' factors, one column of each at a time. */
static ndls_status spread_factors(const ndls_condensed *condensed) {
  const ndls_layout *const layout = &condensed->op->matrix->layout;
  const ndls_halo *const blocks = layout->blocks;
  double *const columns = condensed->op->work.x;
  int32_t tallest = 0;
  for (int32_t i = blocks->owned; i < blocks->count; i++)
    tallest = PetscMax(tallest, ndls_block_size(layout, i));
  NDLS_TRY(ndls_allreduce(blocks->context, &tallest, 1, MPI_INT, MPI_MAX));
  for (int64_t c = 0; c < tallest; c++) {
    for (int32_t i = layout->interior; i < blocks->owned; i++) {
      const int32_t m = ndls_block_size(layout, i);
      if (c < m) ndls_copy(columns + layout->start[i], factor_of(condensed, i) + c * m, m);
    }
    NDLS_TRY(ndls_halo_update(layout->unknowns, columns, sizeof *columns));
    for (int32_t i = blocks->owned; i < blocks->count; i++) {
      const int32_t m = ndls_block_size(layout, i);
      if (c < m) ndls_copy(factor_of(condensed, i) + c * m, columns + layout->start[i], m);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_condensed_update(ndls_condensed *condensed) {
  const ndls_layout *const layout = &condensed->op->matrix->layout;
  const ndls_halo *const blocks = layout->blocks;
  const ndls_mark mark = ndls_scratch_mark(blocks->context);
  workbench w;
  ndls_matrix border;
  NDLS_TRY(begin(condensed, &w));
  NDLS_TRY(create_border(w.matrix, &border));
  for (int32_t k = 0; k < NDLS_PART_COUNT; k++) ndls_compact_rewind(&condensed->parts[k]);
  treat_rows(&w, WHOLE, &border, 0, layout->interior);
  treat_rows(&w, SET_ASIDE, &border, layout->interior, blocks->count);
  NDLS_TRY(ndls_matrix_finish(&border));
  treat_rows(&w, FACTOR, &border, layout->interior, blocks->owned);
  damp_factors(condensed);
  NDLS_TRY(spread_factors(condensed));
  treat_rows(&w, STORE, &border, layout->interior, blocks->count);
  ndls_scratch_release(blocks->context, mark);
  return NDLS_OK;
}

NDLS_INLINE void scale_block(int32_t v, int64_t m, const double *factor, const double *x, double *y,
                             double *largest) {
  ndls_lanes sum[VECTORS];
  for (int64_t r = 0; r < v; r++) {
    sum[r] = NDLS_LOAD(factor + r * NDLS_LANES) * x[0];
    for (int64_t c = 1; c < (r + 1 < v ? (r + 1) * NDLS_LANES : m); c++)
      sum[r] += NDLS_LOAD(factor + c * m + r * NDLS_LANES) * x[c];
  }
  double most = 0;
  for (int64_t r = 0; r < m; r++) {
    y[r] = ((const double *)sum)[r];
    most = fabs(y[r]) > most ? fabs(y[r]) : most;
  }
  *largest = most > *largest ? most : *largest;
}

NDLS_INLINE void add_scaled_block(int32_t v, int64_t m, const double *factor, double multiple,
                                  const float *x, double *y) {
  ndls_lanes in[VECTORS];
  for (int32_t r = 0; r < v; r++, x += NDLS_LANES)
    in[r] = multiple * (ndls_lanes){x[0], x[1], x[2], x[3]};
  in[v - 1] *= NDLS_FIRST_LANES(m - (v - 1) * NDLS_LANES);
  for (int64_t first = 0; first < v; first++) {
    ndls_lanes products[NDLS_LANES] = {{0}}, sums;
    for (int64_t c = 0; c < NDLS_LANES; c++) {
      for (int64_t r = first; r < v; r++)
        products[c] += NDLS_LOAD(factor + (first * NDLS_LANES + c) * m + r * NDLS_LANES) * in[r];
    }
    ndls_sum_lanes(products, &sums);
    for (int64_t c = 0; c < NDLS_LANES && (first + 1 < v || first * NDLS_LANES + c < m); c++)
      y[first * NDLS_LANES + c] += sums[c];
  }
}

NDLS_KERNEL static double scale(const ndls_condensed *condensed, const double *x, double *y) {
  const ndls_layout *const layout = &condensed->op->matrix->layout;
  double largest = 0;
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    const int32_t m = ndls_block_size(layout, i), start = layout->start[i];
    NDLS_WITH_VECTORS(m, scale_block, m, factor_of(condensed, i), x + start, y + start, &largest);
  }
  return largest;
}

NDLS_KERNEL static void add_scaled(const ndls_condensed *condensed, double factor, const float *x,
                                   double *y) {
  const ndls_layout *const layout = &condensed->op->matrix->layout;
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    const int32_t m = ndls_block_size(layout, i), start = layout->start[i];
    NDLS_WITH_VECTORS(m, add_scaled_block, m, factor_of(condensed, i), factor, x + start,
                      y + start);
  }
}

double ndls_condensed_scale(const ndls_condensed *condensed, const double *x, double *y) {
  return scale(condensed, x, y);
}

void ndls_condensed_add_scaled(const ndls_condensed *condensed, double factor, const float *x,
                               double *y) {
  add_scaled(condensed, factor, x, y);
}
