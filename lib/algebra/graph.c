#include "algebra/graph.h"

#include "element/lanes.h"

bool ndls_graph_is_valid(const ndls_graph *graph) {
  if (graph->row_count < 0 || graph->first[0] != 0) return false;
  for (int32_t i = 0; i < graph->row_count; i++) {
    if (ndls_row_length(graph, i) < 0) return false;
  }
  for (int32_t k = 0; k < ndls_graph_size(graph); k++) {
    if (graph->targets[k] < 0 || graph->targets[k] >= graph->column_count) return false;
  }
  return true;
}

ndls_status ndls_require_indexable(ndls_context *context, int64_t count) {
  if (count <= INT32_MAX) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_LIMIT,
                   "the matrix needs %lld indices on rank %d, too many for 32 bits: use more ranks",
                   (long long)count, context->rank);
}

ndls_status ndls_graph_create(ndls_pool *pool, int32_t row_count, int32_t column_count,
                              int64_t capacity, ndls_graph *graph) {
  NDLS_TRY(ndls_require_indexable(pool->context, capacity));
  *graph = (ndls_graph){.row_count = row_count, .column_count = column_count};
  NDLS_ALLOCATE(pool, graph->first, (int64_t)row_count + 2);
  NDLS_ALLOCATE(pool, graph->targets, capacity + 1); /* for a write that is then not counted */
  return NDLS_OK;
}

/* A counting sort holds the length of row i in first[i + 2]. This turns first[i + 1] into the
 * row's cursor, which filling the row moves to its proper value. */
static void start_cursors(const ndls_graph *graph) {
  for (int32_t i = 2; i <= graph->row_count; i++) graph->first[i] += graph->first[i - 1];
}

ndls_status ndls_graph_from_pairs(ndls_pool *pool, int32_t row_count, int32_t column_count,
                                  int32_t pair_count, const ndls_pair *pairs, ndls_graph *graph) {
  NDLS_TRY(ndls_graph_create(pool, row_count, column_count, pair_count, graph));
  for (int32_t k = 0; k < pair_count; k++) graph->first[pairs[k].row + 2]++;
  start_cursors(graph);
  for (int32_t k = 0; k < pair_count; k++)
    graph->targets[graph->first[pairs[k].row + 1]++] = pairs[k].column;
  NDLS_ASSERT(ndls_graph_is_valid(graph));
  return NDLS_OK;
}

ndls_status ndls_graph_transpose(ndls_context *context, const ndls_graph *graph,
                                 ndls_graph *transpose) {
  return ndls_graph_transpose_from(context, graph, 0, transpose);
}

ndls_status ndls_graph_transpose_from(ndls_context *context, const ndls_graph *graph, int32_t first,
                                      ndls_graph *transpose) {
  NDLS_ASSERT(ndls_graph_is_valid(graph));
  const int32_t skipped = graph->first[first], size = ndls_graph_size(graph);
  NDLS_TRY(ndls_graph_create(&context->scratch, graph->column_count, graph->row_count,
                             size - skipped, transpose));
  int32_t *const cursors = transpose->first + 1;
  for (int32_t k = skipped; k < size; k++) cursors[graph->targets[k] + 1]++;
  start_cursors(transpose);
  for (int32_t i = first; i < graph->row_count; i++) {
    const int32_t end = graph->first[i + 1];
    for (int32_t k = graph->first[i]; k < end; k++)
      transpose->targets[cursors[graph->targets[k]]++] = i;
  }
  return NDLS_OK;
}

static ndls_status list_item_cells(ndls_context *context, ndls_cell_items cells,
                                   ndls_graph *item_cells) {
  const int64_t width = cells.width, total = cells.cell_count * width;
  NDLS_TRY(
      ndls_graph_create(&context->scratch, cells.item_count, cells.cell_count, total, item_cells));
  int32_t *const cursors = item_cells->first + 1;
  for (int64_t k = 0; k < total; k++) cursors[cells.items[k] + 1]++;
  cursors[0] = 0; /* which has counted the places without an item */
  start_cursors(item_cells);
  for (int32_t cell = 0; cell < cells.cell_count; cell++) {
    for (int64_t k = cell * width; k < (cell + 1) * width; k++) {
      if (cells.items[k] >= 0) item_cells->targets[cursors[cells.items[k]]++] = cell;
    }
  }
  return NDLS_OK;
}

/* It has no branch on the data, which no processor could predict. Returns the size. */
NDLS_INLINE int64_t fill_upper(int64_t width, const int32_t *items, ndls_graph item_cells,
                               int32_t *restrict marks, ndls_graph upper) {
  int64_t size = 0;
  for (int32_t i = 0; i < item_cells.row_count; i++) {
    const int32_t end = item_cells.first[i + 1];
    for (int32_t k = item_cells.first[i]; k < end; k++) {
      const int32_t *const of_cell = items + item_cells.targets[k] * width;
      for (int64_t q = 0; q < width; q++) {
        const int32_t item = of_cell[q];
        upper.targets[size] = item;
        size += marks[item] <= i;
        marks[item] = marks[item] > i ? marks[item] : i + 1;
      }
    }
    marks[i] = INT32_MAX;
    upper.first[i + 1] = (int32_t)size;
  }
  return size;
}

ndls_status ndls_graph_of_cells(ndls_context *context, ndls_cell_items cells,
                                ndls_graph *item_cells, ndls_graph *pattern) {
  NDLS_TRY(list_item_cells(context, cells, item_cells));
  ndls_graph upper;
  int32_t *marks = NULL; /* from -1 on, per item: above i if row i does not take it */
  NDLS_TRY(ndls_graph_create(&context->scratch, cells.item_count, cells.item_count, 0, &upper));
  NDLS_SCRATCH(context, upper.targets,
               (int64_t)cells.cell_count * cells.width * (cells.width + 1) / 2 + 1);
  NDLS_SCRATCH(context, marks, cells.item_count + 1);
  marks[0] = INT32_MAX;
  NDLS_TRY(ndls_require_indexable(
      context,
      NDLS_WITH_CELL_WIDTH(cells.width, fill_upper, cells.items, *item_cells, marks + 1, upper)));
  return ndls_graph_transpose(context, &upper, pattern);
}

/* Appends the targets of a row up to `limit` that lack the mark, and returns the new size. It has
 * no branch on the data, which no processor could predict. */
static inline int64_t append_new(const ndls_graph *from, int32_t row, int32_t limit, int32_t mark,
                                 int32_t *marks, int32_t *targets, int64_t size) {
  const int32_t end = from->first[row + 1];
  for (int32_t k = from->first[row]; k < end; k++) {
    const int32_t target = from->targets[k];
    targets[size] = target;
    size += (marks[target] != mark) & (target <= limit);
    marks[target] = mark;
  }
  return size;
}

ndls_status ndls_graph_product(ndls_context *context, const ndls_graph *a, const ndls_graph *b,
                               ndls_graph *product) {
  NDLS_ASSERT(ndls_graph_is_valid(a) && ndls_graph_is_valid(b) && a->column_count == b->row_count);
  /* Room that is never written costs no memory, so a loose bound beats a counting pass. */
  int64_t bound = 1, size = 0;
  for (int32_t k = 0; k < ndls_graph_size(a); k++) bound += ndls_row_length(b, a->targets[k]);
  int32_t *marks = NULL;
  NDLS_TRY(ndls_graph_create(&context->scratch, a->row_count, b->column_count, 0, product));
  NDLS_SCRATCH(context, product->targets, bound);
  NDLS_SCRATCH(context, marks, b->column_count);
  for (int32_t i = 0; i < a->row_count; i++) {
    for (int32_t k = a->first[i]; k < a->first[i + 1]; k++)
      size = append_new(b, a->targets[k], INT32_MAX, i + 1, marks, product->targets, size);
    product->first[i + 1] = (int32_t)size;
  }
  return ndls_require_indexable(context, size);
}

/* Rows are short and nearly in order. */
static void insertion_sort(int32_t *items, int64_t count) {
  for (int64_t i = 1; i < count; i++) {
    const int32_t item = items[i];
    int64_t j = i;
    for (; j > 0 && items[j - 1] > item; j--) items[j] = items[j - 1];
    items[j] = item;
  }
}

/* Copies a row, and tells whether it ascends strictly, up to `limit` at most. */
static bool copy_if_ascending(const ndls_graph *from, int32_t row, int32_t limit,
                              int32_t *restrict targets) {
  int32_t last = -1, ascends = true;
  for (int32_t k = from->first[row], end = from->first[row + 1]; k < end; k++) {
    ascends &= from->targets[k] > last;
    last = *targets++ = from->targets[k];
  }
  return ascends && last <= limit;
}

ndls_status ndls_graph_union(ndls_pool *pool, const ndls_graph *a, const ndls_graph *b,
                             ndls_graph *sum) {
  NDLS_ASSERT(ndls_graph_is_valid(a) && ndls_graph_is_valid(b) && a->row_count == b->row_count);
  const int64_t bound = (int64_t)ndls_graph_size(a) + ndls_graph_size(b);
  NDLS_TRY(ndls_graph_create(pool, a->row_count, a->column_count, bound, sum));
  int32_t *marks = NULL;
  NDLS_SCRATCH(pool->context, marks, a->column_count);
  for (int32_t i = 0; i < a->row_count; i++) {
    if (ndls_row_length(b, i) == 0 && copy_if_ascending(a, i, i, sum->targets + sum->first[i])) {
      sum->first[i + 1] = sum->first[i] + ndls_row_length(a, i);
      continue;
    }
    int64_t size = append_new(a, i, i, i + 1, marks, sum->targets, sum->first[i]);
    size = append_new(b, i, i, i + 1, marks, sum->targets, size);
    insertion_sort(sum->targets + sum->first[i], size - sum->first[i]);
    sum->first[i + 1] = (int32_t)size;
  }
  return NDLS_OK;
}
