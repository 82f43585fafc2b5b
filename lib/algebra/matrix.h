/* A distributed symmetric matrix of small dense blocks, of which the lower triangle is stored.
 *
 * The matrix is the sum of one part per rank, over its owned and ghost blocks. Ghosts come last,
 * so the owned rows hold only owned columns. After ndls_matrix_finish() they are the whole
 * submatrix of the owned unknowns, and the ghost rows hold what couples different ranks.
 *
 * A row of blocks is one dense array, stored column by column, with the whole diagonal block last.
 * Here block 3 has the unknowns 6 and 7, and neighbours block 0 (unknown 0) and block 2 (3 to 5):
 *
 *     blocks.targets      0 | 2        | 3
 *     columns.targets     0 | 3  4  5  | 6  7
 *                       +---+----------+-------+
 *     unknown 6         | 0 | 2  4  6  | 8  10 |    places in values, from value_first[3]
 *     unknown 7         | 1 | 3  5  7  | 9  11 |
 *                       +---+----------+-------+
 *                             L             D
 */
#ifndef NDLS_ALGEBRA_MATRIX_H
#define NDLS_ALGEBRA_MATRIX_H

#include "algebra/graph.h"
#include "base/halo.h"

/* Kernels may read whole vectors, and so this many values past the last. */
enum { NDLS_MATRIX_PADDING = 128 };

/* The largest block for which kernels have room. */
enum { NDLS_TALLEST_ROW = 28 };

typedef struct ndls_layout {
  const ndls_halo *blocks, *unknowns;
  const int32_t *start; /* block b is the unknowns start[b] to start[b + 1] - 1 */
  int32_t uniform;      /* the size of all blocks, or 0 if they differ */
  int32_t interior;     /* the first so many blocks are no rank's ghosts; 0 if they are uniform */
} ndls_layout;

typedef struct ndls_matrix {
  ndls_layout layout;
  ndls_graph blocks;  /* ascending, so that each row ends with its diagonal block */
  ndls_graph columns; /* the same rows by single unknowns; unused if the blocks are uniform */
  uint8_t *squares;   /* per row: so many blocks before the diagonal one have its size; likewise */
  int64_t *value_first; /* of each row of blocks */
  double *values;
} ndls_matrix;

static inline int32_t ndls_block_size(const ndls_layout *layout, int32_t block) {
  return layout->start[block + 1] - layout->start[block];
}

/* Collective. A zero matrix with the lower triangle of `pattern`, which includes the diagonal. */
ndls_status ndls_matrix_create(ndls_pool *pool, const ndls_layout *layout,
                               const ndls_graph *pattern, ndls_matrix *matrix);

/* Whether the layout and the pattern are as described here. It looks at no values. */
bool ndls_matrix_is_valid(const ndls_matrix *matrix);

/* The block (row, column) of the pattern, with column <= row. */
static inline double *ndls_matrix_block(const ndls_matrix *matrix, int32_t row, int32_t column) {
  const int32_t uniform = matrix->layout.uniform;
  const ndls_graph *const graph = uniform ? &matrix->blocks : &matrix->columns;
  const int32_t *const targets = graph->targets + graph->first[row];
  const int32_t wanted = uniform ? column : matrix->layout.start[column];
  int64_t position = 0;
  for (int32_t length = ndls_row_length(graph, row); length > 1; length -= length / 2) {
    position += targets[position + length / 2] <= wanted ? length / 2 : 0;
  }
  NDLS_ASSERT(targets[position] == wanted);
  return matrix->values + matrix->value_first[row] +
         position * (uniform ? uniform * uniform : ndls_block_size(&matrix->layout, row));
}

static inline double *ndls_matrix_diagonal(const ndls_matrix *matrix, int32_t row) {
  const int64_t size = ndls_block_size(&matrix->layout, row);
  return matrix->values + matrix->value_first[row + 1] - size * size;
}

void ndls_matrix_clear(ndls_matrix *matrix);

/* Collective. Moves the blocks between ghosts of one rank to that rank. */
ndls_status ndls_matrix_finish(ndls_matrix *matrix);

/* An entry in an owned row that a ghost row stands for, here or on another rank. */
typedef struct ndls_coupling {
  int32_t row;
  ndls_remote column;
  int32_t column_size;
  int32_t has_interior_end;
} ndls_coupling;

/* Collective. Lists each coupling of a lower triangle once, ordered by column, in scratch memory.
 */
ndls_status ndls_find_couplings(const ndls_layout *layout, const ndls_graph *lower, int32_t *count,
                                ndls_coupling **couplings);

/* The order of items by owner, for qsort(). */
int ndls_compare_remotes(const void *a, const void *b);

#endif
