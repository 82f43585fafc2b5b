/* Each front takes its columns from the matrix, adds its children's updates, and eliminates. Where
 * there is no matrix, the cells count as the children of their leaves. */
#include <string.h>

#include "algebra/dense.h"
#include "base/parallel.h"
#include "solver/direct/cells.h"
#include "solver/direct/fronts.h"
#include "solver/direct/leaves.h"

/* Rows that follow one another both in a child's update and in one strip of its parent. */
typedef struct piece {
  ndls_lane_mask mask; /* their lanes in the strip */
  int64_t source;      /* the child's row that falls on lane 0 */
  int64_t end;         /* and that after the last */
  int64_t in_panel;    /* the strip's offset */
  int64_t in_update;
} piece;

/* How a child's border lies in its parent, for the extend-add. */
typedef struct child_map {
  const double *update;
  int64_t border, pivots; /* its rows, and those that the parent eliminates */
  int32_t *rows;
  piece *pieces, *end;
} child_map;

typedef struct elimination {
  const ndls_fronts *fronts;
  ndls_graph upper;      /* the matrix's blocks, transposed */
  ndls_cell_store cells; /* or else this */
  double *square;        /* or, for LU, the sum of a leaf's cells */
  int32_t *rows;         /* of each place in the present front */
  int64_t *offsets;      /* of each row in its panel */
  child_map children[2];
  int32_t child_count;
  double
      *tops[2]; /* updates at even depths pile up from the stack's start, the others from its end */
} elimination;

static void number_rows(const elimination *e, const ndls_front *front) {
  const ndls_range *const spans = e->fronts->order.spans;
  const int32_t p = front->pivots;
  for (int32_t r = 0; r < p; r++) e->rows[front->first + r] = r;
  int32_t row = (int32_t)ndls_padded(p);
  for (int32_t k = front->first_span; k < front->end_span; k++) {
    const ndls_range span = spans[k];
    for (int32_t r = 0; r < span.count; r++) e->rows[span.first + r] = row++;
  }
  for (int64_t first = 0; first < row; first += NDLS_LANES) {
    const int64_t strip = ndls_strip_offset(p, first);
    for (int64_t r = 0; r < NDLS_LANES; r++) e->offsets[first + r] = strip + r;
  }
}

/* A block of m rows and n columns, whose entries are `down` and `across` apart. */
NDLS_INLINE void copy_block(int64_t m, int64_t n, const double *block, int64_t down, int64_t across,
                            const int64_t *offsets, double *columns) {
  for (int64_t r = 0; r < m; r++) {
    double *const row = columns + offsets[r];
    for (int64_t c = 0; c < n; c++) row[c * NDLS_LANES] = block[r * down + c * across];
  }
}

/* Copies the n columns of block j, from the diagonal down. */
NDLS_INLINE void load_columns(int64_t n, const elimination *e, int32_t j, double *panel) {
  const ndls_matrix *const matrix = &e->fronts->system->matrix;
  const int32_t *const places = e->fronts->order.places;
  const int64_t own = e->rows[places[j]];
  const double *block = matrix->values + matrix->value_first[j];
  double *const columns = panel + own * NDLS_LANES;
  for (int32_t k = matrix->blocks.first[j]; k < matrix->blocks.first[j + 1] - 1; k++) {
    const int32_t i = matrix->blocks.targets[k], m = ndls_block_size(&matrix->layout, i);
    if (places[i] > places[j])
      copy_block(m, n, block, n, 1, e->offsets + e->rows[places[i]], columns);
    block += m * n;
  }
  for (int64_t r = 0; r < n; r++)
    copy_block(1, r + 1, block + r * n, 0, 1, e->offsets + own + r, columns);
  for (int32_t k = e->upper.first[j]; k < e->upper.first[j + 1]; k++) {
    const int32_t i = e->upper.targets[k], m = ndls_block_size(&matrix->layout, i);
    if (places[i] <= places[j]) continue;
    copy_block(m, n, ndls_matrix_block(matrix, i, j), 1, m, e->offsets + e->rows[places[i]],
               columns);
  }
}

static void load_block(const elimination *e, int32_t j, double *panel) {
  const int32_t n = ndls_block_size(&e->fronts->system->layout, j);
  NDLS_WITH_BLOCK_SIZE(n, 3, load_columns, e, j, panel);
}

/* Appends `count` rows of the child, which are the parent's from `row` on. */
NDLS_INLINE void map_rows(const elimination *e, int64_t padded, int64_t row, int64_t count,
                          child_map *f) {
  static const ndls_lane_mask from[NDLS_LANES + 1] = {
      {-1, -1, -1, -1}, {0, -1, -1, -1}, {0, 0, -1, -1}, {0, 0, 0, -1}, {0, 0, 0, 0}};
  const int64_t shift = f->border - row, end = row + count;
  for (int64_t r = row; r < end; r++) f->rows[r + shift] = (int32_t)r;
  for (int64_t strip = row & -NDLS_LANES; strip < end; strip += NDLS_LANES) {
    const int64_t low = PetscMax(row - strip, 0), high = PetscMin(end - strip, NDLS_LANES);
    *f->end++ = (piece){from[low] & ~from[high], strip + shift, strip + high + shift,
                        e->offsets[strip], strip - padded};
  }
  f->border += count;
}

NDLS_INLINE void map_spans(const elimination *e, const ndls_front *parent, const ndls_range *spans,
                           int32_t span_count, child_map *f) {
  const int64_t padded = ndls_padded(parent->pivots);
  const int32_t beyond = parent->first + parent->pivots;
  int64_t row = 0, count = 0; /* of spans that join in the parent */
  f->border = f->pivots = 0;
  f->end = f->pieces;
  for (int32_t k = 0; k < span_count; k++) {
    for (ndls_range span = spans[k]; span.count > 0;) {
      const bool is_pivot = span.first < beyond;
      const int32_t length = is_pivot ? PetscMin(span.count, beyond - span.first) : span.count;
      if (e->rows[span.first] != row + count) {
        if (count > 0) map_rows(e, padded, row, count, f);
        row = e->rows[span.first];
        count = 0;
      }
      count += length;
      f->pivots += is_pivot ? length : 0;
      span = (ndls_range){span.first + length, span.count - length};
    }
  }
  if (count > 0) map_rows(e, padded, row, count, f);
}

/* Adds the child's columns that fall in the parent's panel, or else the others to its update. */
NDLS_INLINE void add_columns(bool to_panel, const child_map *f, const ndls_panel *panel,
                             int32_t side, double *sum) {
  const double *const update = f->update + side * ndls_update_size(f->border);
  const int64_t padded = ndls_padded(panel->pivots), border = panel->border;
  const int64_t end = to_panel ? f->pivots : f->border;
  const piece *first = f->pieces, *const last = f->end;
  for (int64_t c = to_panel ? 0 : f->pivots; c < end; c++) {
    const double *const source = update + ndls_update_column(f->border, c);
    const int64_t column = f->rows[c];
    double *const target =
        sum + (to_panel ? column * NDLS_LANES : ndls_update_column(border, column - padded));
    while (first->end <= c) first++;
    for (const piece *p = first; p < last; p++) {
      *(ndls_lanes *)(target + (to_panel ? p->in_panel : p->in_update)) +=
          (ndls_lanes)((ndls_lane_mask)NDLS_LOAD(source + p->source) & p->mask);
    }
  }
}

NDLS_KERNEL static void add_to_panel(elimination *e, int32_t f, const double *update,
                                     const ndls_range *spans, int32_t span_count) {
  const ndls_panel panel = ndls_panel_of(e->fronts, f);
  child_map *const child = &e->children[e->child_count++];
  child->update = update;
  map_spans(e, &e->fronts->order.fronts[f], spans, span_count, child);
  for (int32_t side = 0; side < ndls_side_count(&panel); side++)
    add_columns(true, child, &panel, side, panel.values + side * panel.twin);
}

NDLS_KERNEL static void add_to_update(const elimination *e, const ndls_panel *panel,
                                      double *update) {
  for (int32_t side = 0; side < ndls_side_count(panel); side++) {
    for (int32_t k = 0; k < e->child_count; k++)
      add_columns(false, &e->children[k], panel, side, update);
    update += ndls_update_size(panel->border);
  }
}

/* Takes the children's updates off the stack. They stay intact until the front is done. */
static void add_children(elimination *e, int32_t f) {
  const ndls_dissection *const order = &e->fronts->order;
  for (int32_t k = 1; k >= 0; k--) {
    if (order->fronts[f].children[k] < 0) continue;
    const ndls_front *const child = &order->fronts[order->fronts[f].children[k]];
    const int64_t size = ndls_fronts_sides(e->fronts) * ndls_update_size(child->border);
    const bool is_even = child->depth % 2 == 0;
    add_to_panel(e, f, is_even ? e->tops[0] - size : e->tops[1], order->spans + child->first_span,
                 child->end_span - child->first_span);
    e->tops[!is_even] += is_even ? -size : size;
  }
}

/* The same for the matrices of a leaf's cells. */
static void add_cells(elimination *e, int32_t f) {
  const ndls_dissection *const order = &e->fronts->order;
  const int32_t first = order->fronts[f].first_cell, end = order->fronts[f].end_cell;
  for (int32_t i = first; i < end; i++) {
    ndls_range spans[NDLS_MAX_CELL_ENTITIES];
    int32_t count = 0;
    const double *const matrix = ndls_fetch_cell(&e->cells, order->cells[i], spans, &count);
    add_to_panel(e, f, matrix, spans, count);
  }
  for (int32_t i = first; i < end; i++) ndls_discard_cell(&e->cells, order->cells[i]);
}

static bool sums_cells(const elimination *e, int32_t f) {
  return e->square && e->fronts->order.fronts[f].children[0] < 0;
}

static ndls_panel load_panel(elimination *e, int32_t f) {
  const ndls_linear_system *const system = e->fronts->system;
  const ndls_dissection *const order = &e->fronts->order;
  const ndls_panel panel = ndls_panel_of(e->fronts, f);
  number_rows(e, &order->fronts[f]);
  e->child_count = 0;
  if (sums_cells(e, f)) {
    ndls_load_leaf(e->fronts, f, e->rows, e->square);
    return panel;
  }
  for (int32_t side = 0; side < ndls_side_count(&panel); side++) {
    memset(panel.values + side * panel.twin, 0,
           ndls_panel_size(panel.pivots, panel.border) * sizeof *panel.values);
  }
  if (system && system->is_matrix_free) {
    add_cells(e, f);
  } else if (system) {
    for (int32_t k = order->blocks.first[f]; k < order->blocks.first[f + 1]; k++)
      load_block(e, order->blocks.targets[k], panel.values);
  }
  add_children(e, f);
  return panel;
}

static ndls_status fail_as_singular(const elimination *e) {
  return NDLS_FAIL(e->fronts->space->object.context, NDLS_ERROR_SINGULAR,
                   "the system is singular: its %s factorization broke down",
                   e->fronts->system ? "Cholesky" : "LU");
}

static ndls_status eliminate_front(elimination *e, int32_t f) {
  const ndls_front *const front = &e->fronts->order.fronts[f];
  const int64_t size = ndls_fronts_sides(e->fronts) * ndls_update_size(front->border);
  const bool is_even = front->depth % 2 == 0;
  double *const update = is_even ? e->tops[0] : e->tops[1] - size;
  e->tops[!is_even] += is_even ? size : -size;
  NDLS_ASSERT(e->tops[0] <= e->tops[1]);
  const ndls_panel panel = load_panel(e, f);
  if (!ndls_eliminate_panel(ndls_best_instructions(), &panel, update)) return fail_as_singular(e);
  if (sums_cells(e, f)) ndls_add_leaf_border(&panel, e->square, update);
  add_to_update(e, &panel, update);
  return NDLS_OK;
}

static ndls_status eliminate_interface(elimination *e) {
  const ndls_fronts *const s = e->fronts;
  const int32_t *const numbers = s->interface_numbers;
  const ndls_panel share = load_panel(e, s->order.front_count - 1), *const whole = &s->interface;
  const int64_t size = whole->twin + ndls_panel_size(whole->pivots, 0);
  memset(whole->values, 0, size * sizeof *whole->values);
  for (int32_t side = 0; side < ndls_side_count(whole); side++) {
    for (int64_t r = 0; r < share.pivots; r++) {
      for (int64_t c = 0; c <= r; c++) {
        const int64_t row = PetscMax(numbers[r], numbers[c]);
        const int64_t column = PetscMin(numbers[r], numbers[c]);
        double *const values = whole->values + (side ^ (row != numbers[r])) * whole->twin;
        values[ndls_row_offset(whole->pivots, row) + column * NDLS_LANES] =
            share.values[side * share.twin + e->offsets[r] + c * NDLS_LANES];
      }
    }
  }
  enum { AT_ONCE = 1 << 16 }; /* which keeps MPI's buffers small */
  for (int64_t first = 0; first < size; first += AT_ONCE) {
    NDLS_TRY(ndls_allreduce(s->space->object.context, whole->values + first,
                            (int)PetscMin(AT_ONCE, size - first), MPI_DOUBLE, MPI_SUM));
  }
  return ndls_eliminate_panel(ndls_best_instructions(), whole, NULL) ? NDLS_OK
                                                                     : fail_as_singular(e);
}

static ndls_status prepare(ndls_context *context, elimination *e) {
  const ndls_fronts *const s = e->fronts;
  double *stack = NULL;
  if (s->system) {
    NDLS_TRY(s->system->is_matrix_free
                 ? ndls_cell_store_create(s->system, &s->order, s->waiting_cells, &e->cells)
                 : ndls_graph_transpose(context, &s->system->matrix.blocks, &e->upper));
  } else {
    NDLS_SCRATCH(context, e->square, ndls_square_size(s->tallest_leaf));
  }
  NDLS_SCRATCH(context, e->rows, s->unknowns + 1);
  NDLS_SCRATCH(context, e->offsets, s->tallest);
  for (int32_t k = 0; k < 2; k++) {
    NDLS_SCRATCH(context, e->children[k].rows, s->tallest);
    NDLS_SCRATCH(context, e->children[k].pieces, s->tallest);
  }
  NDLS_SCRATCH(context, stack, s->stack_size + 2 * (int64_t)NDLS_UPDATE_MARGIN);
  e->tops[0] = stack + NDLS_UPDATE_MARGIN;
  e->tops[1] = e->tops[0] + s->stack_size;
  return NDLS_OK;
}

ndls_status ndls_fronts_factorize(void *state) {
  elimination e = {.fronts = state};
  ndls_context *const context = e.fronts->space->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(prepare(context, &e));
  for (int32_t f = 0; f < e.fronts->order.front_count - 1; f++) NDLS_TRY(eliminate_front(&e, f));
  NDLS_TRY(eliminate_interface(&e));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
