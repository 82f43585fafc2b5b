/* The coarse matrix Pᵀ A P = H + Hᵀ, with H = Pᵀ (L + D/2) P. Since A is a sum over ranks, and each
 * rank has P for its ghosts, the product needs no communication. */
#include "solver/multigrid/interpolation.h"

_Static_assert(NDLS_LANES == 4, "a vector holds the d + 1 unknowns of a point");

/* The fine blocks from `first` on, without the columns before it, times the parents. */
static ndls_status find_reach(const ndls_matrix *fine, const ndls_graph *parents, int32_t first,
                              ndls_graph *reach) {
  ndls_context *const context = fine->layout.blocks->context;
  const ndls_graph *const rows = &fine->blocks;
  if (first == 0) return ndls_graph_product(context, rows, parents, reach);
  ndls_graph rest;
  NDLS_TRY(ndls_graph_create(&context->scratch, rows->row_count, rows->column_count,
                             ndls_graph_size(rows) - rows->first[first], &rest));
  for (int32_t i = first, size = 0; i < rows->row_count; i++) {
    for (int32_t k = rows->first[i + 1] - 1; k >= rows->first[i] && rows->targets[k] >= first; k--)
      rest.targets[size++] = rows->targets[k];
    rest.first[i + 1] = size;
  }
  return ndls_graph_product(context, &rest, parents, reach);
}

/* The inner blocks add nothing to the pattern: they lie in this rank's cells, whose vertices are
 * coupled anyway. */
ndls_status ndls_galerkin_create(ndls_pool *pool, const ndls_matrix *fine,
                                 const ndls_interpolation *p, ndls_matrix *coarse) {
  ndls_context *const context = pool->context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_graph reach, children, half, mirrored, pattern;
  NDLS_TRY(find_reach(fine, &p->parents, p->inner_blocks, &reach));
  NDLS_TRY(ndls_graph_transpose_from(context, &p->parents, p->inner_blocks, &children));
  NDLS_TRY(ndls_graph_product(context, &children, &reach, &half));
  NDLS_TRY(ndls_graph_transpose(context, &half, &mirrored));
  NDLS_TRY(ndls_graph_union(&context->scratch, &mirrored, &half, &pattern));
  NDLS_TRY(ndls_matrix_create(pool, p->coarse, &pattern, coarse));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* H is found point by point, by way of Pᵀ (L + D/2). Of both, a point has d + 1 rows, and a vector
 * holds one of their columns; its further lanes are never used. */
typedef struct product {
  ndls_interpolation_kind kind; /* this and n = d + 1 are constants wherever they are inlined */
  int32_t n;
  ndls_matrix fine, coarse;
  ndls_interpolation p;
  ndls_graph children, upper; /* the transposes of the parents and of the coarse pattern */
  /* Pᵀ (L + D/2) */
  int32_t count, end;  /* of its blocks, and of their columns */
  int32_t *blocks;     /* in the order met */
  int32_t *places;     /* per fine block: its first column, or 0 */
  ndls_lanes *columns; /* from 1 on, and zero beyond the end */
  /* H */
  int32_t *slots;   /* per coarse point: its first column */
  ndls_lanes *half; /* zero between points */
  int32_t *filled;  /* per coarse point: the blocks in its row that were written */
} product;

/* It has no branch, since no processor could predict which blocks are new. */
NDLS_INLINE ndls_lanes *columns_for(product *g, int32_t block, int32_t width) {
  const int32_t is_new = g->places[block] == 0;
  const int32_t place = g->places[block] + (-is_new & (g->end + 1));
  g->places[block] = place;
  g->blocks[g->count] = block;
  g->count += is_new;
  g->end += -is_new & width;
  return g->columns + place;
}

NDLS_INLINE int32_t size_of(const product *g, int32_t block) {
  return g->kind == NDLS_INTERPOLATE_POINTS ? g->n : ndls_block_size(&g->fine.layout, block);
}

NDLS_INLINE bool is_inner_edge(const product *g, int32_t block) {
  return g->kind == NDLS_INTERPOLATE_MIDPOINTS && block < g->p.inner_blocks;
}

NDLS_INLINE void weigh_block(int32_t width, const product *g, int64_t m, double share,
                             const double *block, const ndls_lanes *weights, ndls_lanes *sums) {
  for (int64_t c = 0; c < width; c++, block += m) {
    ndls_lanes sum = block[0] * weights[0];
    if (g->kind == NDLS_INTERPOLATE_POINTS) {
      sum += NDLS_LOAD(block) * (weights[1][1] * (ndls_lanes){0, 1, 1, 1});
    } else {
      for (int64_t r = 1; r < m; r++) sum += block[r] * weights[r];
    }
    sums[c] += share * sum;
  }
}

/* Adds the fine row i, times the weights of the coarse point in it. */
NDLS_INLINE void add_child(int32_t m, product *g, int32_t point, int32_t i) {
  const ndls_graph *const rows = &g->fine.blocks, *const parents = &g->p.parents;
  int32_t place = parents->first[i];
  for (int32_t k = place + 1; k < parents->first[i + 1]; k++)
    place = parents->targets[k] == point ? k : place;
  ndls_lanes weights[NDLS_MAX_BLOCK_SIZE];
  ndls_load_weights(g->kind, m, g->n, &g->p, i, place, weights);
  const double *block = g->fine.values + g->fine.value_first[i];
  const int32_t last = rows->first[i + 1] - 1;
  int32_t k = rows->first[i];
  for (const bool all_new = g->count == 0; all_new && is_inner_edge(g, rows->targets[k]); k++) {
    g->blocks[g->count++] = rows->targets[k];
    g->places[rows->targets[k]] = ++g->end;
    weigh_block(1, g, m, 1, block, weights, g->columns + g->end);
    block += m;
  }
  for (; k < last; k++) {
    const int32_t j = rows->targets[k], width = size_of(g, j);
    ndls_lanes *const sums = columns_for(g, j, width);
    NDLS_WITH_BLOCK_SIZE(width, g->n, weigh_block, g, m, 1, block, weights, sums);
    block += m * width;
  }
  weigh_block(m, g, m, 0.5, block, weights, columns_for(g, i, m));
}

/* The same for an inner edge at degree 2, after the vertex itself. All that precede it are inner
 * edges with two parents, and its columns are among the vertex's. */
NDLS_INLINE void add_inner_edge(const product *g, int32_t point, int64_t i) {
  const int32_t *const ends = g->p.parents.targets + 2 * i;
  ndls_lanes weight;
  ndls_load_midpoint(g->n, &g->p, point, ends[0] + ends[1] - point, &weight);
  const double *const values = g->fine.values;
  const int64_t last = g->fine.blocks.first[i + 1] - 1;
  for (int64_t k = g->fine.blocks.first[i]; k < last; k++)
    g->columns[g->places[g->fine.blocks.targets[k]]] += values[k] * weight;
  g->columns[g->places[i]] += 0.5 * values[last] * weight;
}

/* Moves the columns of the fine block j to its parents. */
NDLS_INLINE void pass_to_parents(int32_t width, const product *g, int32_t j, ndls_lanes *columns) {
  const int32_t end = g->p.parents.first[j + 1];
  for (int32_t k = g->p.parents.first[j]; k < end; k++) {
    ndls_lanes weights[NDLS_MAX_BLOCK_SIZE];
    ndls_load_weights(g->kind, width, g->n, &g->p, j, k, weights);
    ndls_lanes *const sums = g->half + g->slots[g->p.parents.targets[k]];
    for (int64_t e = 0; e < g->n; e++) {
      ndls_lanes sum = sums[e];
      for (int64_t c = 0; c < width; c++) {
        if (g->kind != NDLS_INTERPOLATE_POINTS || c == 0 || c == e)
          sum += columns[c] * weights[c][e];
      }
      sums[e] = sum;
    }
  }
  for (int64_t c = 0; c < width; c++) columns[c] = (ndls_lanes){0};
}

/* The same for an inner edge at degree 2. */
NDLS_INLINE void pass_to_ends(const product *g, int64_t j, ndls_lanes *column) {
  const int64_t a = g->p.parents.targets[2 * j], b = g->p.parents.targets[2 * j + 1];
  const double *const at_a = g->p.values + a * g->n, *const at_b = g->p.values + b * g->n;
  ndls_lanes *const to_a = g->half + g->slots[a], *const to_b = g->half + g->slots[b];
  const ndls_lanes sum = *column, along = NDLS_LOAD(at_b) - NDLS_LOAD(at_a);
  *column = (ndls_lanes){0};
  to_a[0] += sum * at_a[0];
  to_b[0] += sum * at_b[0];
  for (int64_t c = 1; c < g->n; c++) {
    to_a[c] += sum * along[c];
    to_b[c] -= sum * along[c];
  }
}

NDLS_INLINE void find_half_row(product *g, int32_t point) {
  g->count = g->end = 0;
  for (int32_t k = g->children.first[point + 1] - 1; k >= g->children.first[point]; k--) {
    const int32_t i = g->children.targets[k];
    if (is_inner_edge(g, i)) {
      add_inner_edge(g, point, i);
    } else {
      NDLS_WITH_BLOCK_SIZE(size_of(g, i), g->n, add_child, g, point, i);
    }
  }
  for (int32_t k = 0; k < g->count; k++) {
    const int32_t j = g->blocks[k];
    ndls_lanes *const columns = g->columns + g->places[j];
    g->places[j] = 0;
    if (is_inner_edge(g, j)) {
      pass_to_ends(g, j, columns);
    } else {
      NDLS_WITH_BLOCK_SIZE(size_of(g, j), g->n, pass_to_parents, g, j, columns);
    }
  }
}

/* The point's row comes first, then its column; both have the diagonal block. */
NDLS_INLINE void assign_slots(const product *g, int32_t point) {
  const ndls_graph *const lower = &g->coarse.blocks;
  int32_t slot = 0;
  for (int32_t k = lower->first[point]; k < lower->first[point + 1] - 1; k++, slot += g->n)
    g->slots[lower->targets[k]] = slot;
  for (int32_t k = g->upper.first[point]; k < g->upper.first[point + 1]; k++, slot += g->n)
    g->slots[g->upper.targets[k]] = slot;
}

/* Hᵀ goes to the point's column, which nothing has touched yet. Then H is added to its row. */
NDLS_INLINE void store_half_row(const product *g, int32_t point) {
  const int64_t n = g->n, length = ndls_row_length(&g->coarse.blocks, point);
  ndls_lanes *h = g->half + (length - 1) * n;
  for (int32_t k = g->upper.first[point]; k < g->upper.first[point + 1]; k++, h += n) {
    const int32_t row = g->upper.targets[k];
    double *restrict const block =
        g->coarse.values + (g->coarse.blocks.first[row] + g->filled[row]++) * n * n;
    for (int64_t r = 0; r < n; r++) {
      for (int64_t c = 0; c < n; c++) block[r * n + c] = h[c][r];
    }
    for (int64_t c = 0; row != point && c < n; c++) h[c] = (ndls_lanes){0};
  }
  double *restrict const values = g->coarse.values + g->coarse.value_first[point];
  for (int64_t c = 0; c < length * n; c++) {
    for (int64_t r = 0; r < n; r++) values[c * n + r] += g->half[c][r];
    g->half[c] = (ndls_lanes){0};
  }
}

/* The rows of a point's children lie anywhere. */
NDLS_INLINE void prefetch_children(const product *g, int32_t point) {
  for (int32_t k = g->children.first[point]; k < g->children.first[point + 1]; k++) {
    const int32_t i = g->children.targets[k];
    __builtin_prefetch(g->fine.blocks.targets + g->fine.blocks.first[i]);
    for (int64_t v = g->fine.value_first[i]; v < g->fine.value_first[i + 1]; v += NDLS_CACHE_LINE)
      __builtin_prefetch(g->fine.values + v);
  }
}

NDLS_INLINE void fill_rows(int32_t d, ndls_interpolation_kind kind, const product *shared) {
  product g = *shared; /* which no store can alias */
  g.kind = kind;
  g.n = d + 1;
  for (int32_t point = 0; point < g.children.row_count; point++) {
    if (point + 2 < g.children.row_count) prefetch_children(&g, point + 2);
    assign_slots(&g, point);
    find_half_row(&g, point);
    store_half_row(&g, point);
  }
}

NDLS_KERNEL static void multiply(const product *g) {
#define RUN_IF(constant)                                                                           \
  if (g->kind == (constant)) NDLS_WITH_DIMENSION(g->n - 1, fill_rows, constant, g)
  RUN_IF(NDLS_INTERPOLATE_BLOCKS);
  RUN_IF(NDLS_INTERPOLATE_POINTS);
  RUN_IF(NDLS_INTERPOLATE_MIDPOINTS);
#undef RUN_IF
}

/* The most blocks in the rows of one point's children. */
static int64_t widest_reach(const ndls_graph *children, const ndls_graph *rows) {
  int64_t widest = 0;
  for (int32_t point = 0; point < children->row_count; point++) {
    int64_t reach = 0;
    for (int32_t k = children->first[point]; k < children->first[point + 1]; k++)
      reach += ndls_row_length(rows, children->targets[k]);
    widest = reach > widest ? reach : widest;
  }
  return widest;
}

static ndls_status make_room(ndls_context *context, product *g) {
  const ndls_layout *const fine = &g->fine.layout;
  const int32_t points = g->upper.row_count;
  const int64_t reach = widest_reach(&g->children, &g->fine.blocks);
  NDLS_SCRATCH(context, g->blocks, PetscMin(reach, fine->blocks->count) + 1);
  NDLS_SCRATCH(context, g->places, fine->blocks->count);
  NDLS_SCRATCH(context, g->columns,
               PetscMin(reach * NDLS_MAX_BLOCK_SIZE, fine->unknowns->count) + 1);
  int64_t neighbours = 0;
  for (int32_t i = 0; i < points; i++) {
    neighbours =
        PetscMax(neighbours, ndls_row_length(&g->coarse.blocks, i) + ndls_row_length(&g->upper, i));
  }
  NDLS_SCRATCH(context, g->slots, points);
  NDLS_SCRATCH(context, g->half, neighbours * g->n);
  NDLS_SCRATCH(context, g->filled, points);
  return NDLS_OK;
}

ndls_status ndls_galerkin_compute(const ndls_matrix *fine, const ndls_interpolation *p,
                                  ndls_matrix *coarse) {
  ndls_context *const context = fine->layout.blocks->context;
  const ndls_mark mark = ndls_scratch_mark(context);
  product g = {p->kind, p->coarse->uniform, .fine = *fine, .coarse = *coarse, .p = *p};
  NDLS_TRY(ndls_graph_transpose(context, &p->parents, &g.children));
  NDLS_TRY(ndls_graph_transpose(context, &coarse->blocks, &g.upper));
  NDLS_TRY(make_room(context, &g));
  multiply(&g);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
