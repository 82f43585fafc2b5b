/* A matrix, condensed and scaled so that 16 bits hold what a smoother needs of it.
 *
 * The first blocks, those of the cells, are not coupled with each other. Eliminating them leaves
 * the Schur complement S on the other blocks, the skeleton. Each block gets a triangular F that
 * turns its diagonal block, of A for a cell and else of S, into the identity. Then
 *
 *     F A Fᵀ = [ I  0 ] [ I   0              ] [ I  Gᵀ ]
 *              [ G  I ] [ 0   I + L + Lᵀ + R ] [ 0  I  ]
 *
 * where no entry of L exceeds 1, whatever the units and the weights. L is strictly lower if the
 * interior blocks of all ranks come before the shared ones. R couples shared blocks of different
 * owners. It also has a diagonal, where the operator's damping has made F smaller. */
#ifndef NDLS_ALGEBRA_CONDENSED_H
#define NDLS_ALGEBRA_CONDENSED_H

#include "algebra/compact.h"
#include "algebra/operator.h"

typedef enum ndls_condensed_part {
  NDLS_PART_CELLS,    /* G, with ghost rows */
  NDLS_PART_INTERIOR, /* L in the interior rows, */
  NDLS_PART_SHARED,   /* in the other owned rows, */
  NDLS_PART_GHOSTS,   /* and this rank's share of it in the ghost rows */
  NDLS_PART_RIVALS,   /* this rank's share of one triangle of R */
  NDLS_PART_COUNT
} ndls_condensed_part;

typedef struct ndls_condensed {
  const ndls_operator *op;
  int32_t cells; /* the blocks that are eliminated */
  ndls_compact parts[NDLS_PART_COUNT];
  int64_t *factor_first; /* per block, ghosts included */
  double *factors;       /* F, column by column */
} ndls_condensed;

/* The first `cells` blocks must be interior, with no entries between them. The result needs an
 * update before its use. */
ndls_status ndls_condensed_create(ndls_pool *pool, const ndls_operator *op, int32_t cells,
                                  ndls_condensed *condensed);

/* Collective. Follows an update of the operator, and overwrites its workspace. */
ndls_status ndls_condensed_update(ndls_condensed *condensed);

/* y = F x on the owned unknowns; returns the largest magnitude in y, which may be x. */
double ndls_condensed_scale(const ndls_condensed *condensed, const double *x, double *y);

/* y += factor Fᵀ x on the owned unknowns. */
void ndls_condensed_add_scaled(const ndls_condensed *condensed, double factor, const float *x,
                               double *y);

#endif
