/* Sparsity patterns on one rank. */
#ifndef NDLS_ALGEBRA_GRAPH_H
#define NDLS_ALGEBRA_GRAPH_H

#include "base/context.h"

/* Row i has targets[first[i]] to targets[first[i + 1] - 1], each below column_count. */
typedef struct ndls_graph {
  int32_t row_count, column_count;
  int32_t *first, *targets;
} ndls_graph;

typedef struct ndls_pair {
  int32_t row, column;
} ndls_pair;

static inline int32_t ndls_graph_size(const ndls_graph *graph) {
  return graph->first[graph->row_count];
}

static inline int32_t ndls_row_length(const ndls_graph *graph, int32_t row) {
  return graph->first[row + 1] - graph->first[row];
}

/* Whether the rows follow one another from 0, and all targets are columns. */
bool ndls_graph_is_valid(const ndls_graph *graph);

/* An empty graph with room for `capacity` targets. */
ndls_status ndls_graph_create(ndls_pool *pool, int32_t row_count, int32_t column_count,
                              int64_t capacity, ndls_graph *graph);

/* Fails unless `count` entries of a sparse matrix can be indexed on one rank. */
ndls_status ndls_require_indexable(ndls_context *context, int64_t count);

/* Keeps the order and the repetitions of the pairs. */
ndls_status ndls_graph_from_pairs(ndls_pool *pool, int32_t row_count, int32_t column_count,
                                  int32_t pair_count, const ndls_pair *pairs, ndls_graph *graph);

/* The results of the following lie in scratch memory. */

/* Its rows are ascending. */
ndls_status ndls_graph_transpose(ndls_context *context, const ndls_graph *graph,
                                 ndls_graph *transpose);

/* The same without the rows before `first`. */
ndls_status ndls_graph_transpose_from(ndls_context *context, const ndls_graph *graph, int32_t first,
                                      ndls_graph *transpose);

/* Each of `cell_count` cells has `width` of the `item_count` items, or -1 in the place of some. */
typedef struct ndls_cell_items {
  int32_t cell_count, width, item_count;
  const int32_t *items;
} ndls_cell_items;

/* Calls `body(width, ...)`, with a constant for the blocks of a cell at degree 2. */
#define NDLS_WITH_CELL_WIDTH(width, body, ...)                                                     \
  ((width) == 6    ? body(6, __VA_ARGS__)                                                          \
   : (width) == 10 ? body(10, __VA_ARGS__)                                                         \
                   : body(width, __VA_ARGS__))

/* The cells of each item, and the lower triangle of the items that share a cell. Rows ascend. */
ndls_status ndls_graph_of_cells(ndls_context *context, ndls_cell_items cells,
                                ndls_graph *item_cells, ndls_graph *pattern);

/* The pattern of a b. */
ndls_status ndls_graph_product(ndls_context *context, const ndls_graph *a, const ndls_graph *b,
                               ndls_graph *product);

/* The lower triangle of the pattern of a + b, from `pool`. Its rows are ascending. */
ndls_status ndls_graph_union(ndls_pool *pool, const ndls_graph *a, const ndls_graph *b,
                             ndls_graph *sum);

#endif
