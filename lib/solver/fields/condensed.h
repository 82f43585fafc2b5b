/* The matrix A of one field, condensed and scaled so that 16 bits hold what a smoother needs of it.
 *
 * The cells' blocks are not coupled with each other. Eliminating them leaves the Schur complement S
 * on the skeleton. Each block gets a triangular F that turns its diagonal block, of A for a cell
 * and else of S, into the identity. Then
 *
 *     Fᵀ A F = [ I   0 ] [ I   0              ] [ I  G ]
 *              [ Gᵀ  I ] [ 0   I + L + Lᵀ + R ] [ 0  I ]
 *
 * where no entry of L exceeds 1, whatever the units and the weights. L is strictly lower if the
 * interior blocks of all ranks come before the border. R couples blocks of different owners there.
 * It also has a diagonal, where damping has made F smaller. */
#ifndef NDLS_SOLVER_FIELDS_CONDENSED_H
#define NDLS_SOLVER_FIELDS_CONDENSED_H

#include "solver/fields/blocks.h"

typedef enum ndls_condensed_part {
  NDLS_PART_CELLS,    /* G */
  NDLS_PART_INTERIOR, /* L in the interior columns, with this rank's share of the ghost rows */
  NDLS_PART_SHARED,   /* the rest of L, in the owned rows */
  NDLS_PART_OFF_RANK, /* this rank's share of one triangle of R */
  NDLS_PART_COUNT
} ndls_condensed_part;

typedef struct ndls_condensed {
  ndls_field_blocks blocks;
  ndls_compact parts[NDLS_PART_COUNT];
  double *factors;    /* F, ghosts included */
  ndls_matrix border; /* where the last two parts are summed */
  double *damping;    /* per block of the border, as in ndls_border_block */
  double damping_scale;
  bool has_off_rank; /* on any rank */
  bool is_zero;
} ndls_condensed;

/* Collective. The result must stay at its address, and needs an update before its use. */
ndls_status ndls_condensed_create(ndls_pool *pool, const ndls_linear_system *system,
                                  ndls_field field, ndls_condensed *c);

/* Collective. Follows the system's matrix. Fails with NDLS_ERROR_SINGULAR if a diagonal block is
 * not definite, or if the matrix is too near to that for so few digits. */
ndls_status ndls_condensed_update(ndls_condensed *c, double damping_scale);

#endif
