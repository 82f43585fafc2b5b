/* The leaves of an LU factorization. A leaf's cells are summed in a square matrix, in which no node
 * needs sorting, and whose tiles then go to the two sides. */
#ifndef NDLS_SOLVER_DIRECT_LEAVES_H
#define NDLS_SOLVER_DIRECT_LEAVES_H

#include "solver/direct/fronts.h"

/* For so many padded rows. One more strip takes what belongs to fixed nodes. */
static inline int64_t ndls_square_size(int64_t rows) {
  return (rows + NDLS_LANES) * (rows + NDLS_LANES);
}

/* Fills the square and the panel of front f. `rows` has the row of each of its places, and a spare
 * entry after the last of all. */
void ndls_load_leaf(const ndls_fronts *fronts, int32_t f, int32_t *rows, double *square);

/* Adds the rest of that square to the update. */
void ndls_add_leaf_border(const ndls_panel *panel, const double *square, double *update);

#endif
