/* An order of elimination on one rank, by nested dissection of its cells.
 *
 * Each set of cells has a front, which eliminates the blocks that lie in those cells alone and
 * were not eliminated in one of their halves. Its border is the other unknowns of its cells. */
#ifndef NDLS_SOLVER_DIRECT_DISSECTION_H
#define NDLS_SOLVER_DIRECT_DISSECTION_H

#include "algebra/graph.h"
#include "solver/direct/merges.h"
#include "space/space.h"

/* Cells and the blocks of their unknowns: those of a space, with any sizes, or copies of them. */
typedef struct ndls_cell_blocks {
  const ndls_space *space;
  int32_t cell_count, width;
  const int32_t *of_cell;  /* `width` for each; −1 where there is none */
  int32_t count, interior; /* the first blocks, which no other rank has */
  const int32_t *start;    /* block b is the unknowns start[b] to start[b + 1] − 1 */
} ndls_cell_blocks;

static inline int32_t ndls_local_unknowns(const ndls_cell_blocks *blocks) {
  return blocks->start[blocks->count];
}

/* Places that follow one another. */
typedef struct ndls_range {
  int32_t first, count;
} ndls_range;

typedef struct ndls_front {
  int32_t children[2], parent; /* -1 for none */
  int32_t depth;
  int32_t first_cell, end_cell; /* in the order's list; only a leaf has any */
  int32_t first, pivots;        /* it eliminates the places from `first` on */
  int32_t first_span, end_span; /* of its border, in ascending order */
  int32_t border;               /* the unknowns in those */
} ndls_front;

/* Children come before their parents. The last front has the blocks that ranks share, in their own
 * order, and the one before it is its only child. */
typedef struct ndls_dissection {
  int32_t front_count;
  ndls_front *fronts;
  ndls_graph blocks; /* that each front eliminates, in their order */
  ndls_range *spans;
  int32_t *cells;
  int32_t *places; /* of each block's first unknown in the order, ghosts included */
} ndls_dissection;

/* By merging along `graph`, or else by planes through the space's own cells. No leaf has more than
 * `most_leaf_cells`. */
ndls_status ndls_dissect_cells(ndls_pool *pool, const ndls_cell_blocks *blocks,
                               const ndls_cell_graph *graph, int32_t most_leaf_cells,
                               ndls_dissection *order);

void ndls_free_dissection(ndls_pool *pool, const ndls_dissection *order);

#endif
