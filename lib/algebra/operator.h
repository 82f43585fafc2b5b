/* A matrix at work: its product, and its block diagonal D, by which a smoother relaxes. What
 * returns PETSc's codes runs inside an iteration: it is collective, but has no checkpoint. */
#ifndef NDLS_ALGEBRA_OPERATOR_H
#define NDLS_ALGEBRA_OPERATOR_H

#include <string.h>

#include "algebra/matrix.h"

/* An owned block that is coupled with another rank's. Blocks that ranks relax at the same moment
 * could overshoot together, so their diagonal counts 1 + damping_scale · damping times. */
typedef struct ndls_border_block {
  int32_t block;
  int64_t inverse; /* its offset among the inverses */
  double damping;
} ndls_border_block;

typedef struct ndls_diagonal {
  double *inverses;   /* of the owned blocks, damped at the border */
  int64_t offsets[3]; /* in those: of the interior blocks, of the others, and of their end */
  int32_t border_count;
  ndls_border_block *border;
  double damping_scale;
} ndls_diagonal;

/* Two vectors with the ghosts and the padding that kernels need. The product and a multigrid cycle
 * take turns with them, so they keep nothing from one use to the next. */
typedef struct ndls_workspace {
  double *x, *residual;
} ndls_workspace;

typedef struct ndls_operator {
  const ndls_matrix *matrix;
  ndls_diagonal diagonal;
  ndls_workspace work;
} ndls_operator;

ndls_status ndls_workspace_create(ndls_pool *pool, const ndls_layout *layout, ndls_workspace *work);

/* Collective. It needs an update before its use. */
ndls_status ndls_operator_create(ndls_pool *pool, const ndls_matrix *matrix, ndls_workspace work,
                                 ndls_operator *op);

/* Collective. Follows a change in the matrix's values. `damping_scale` is normally 1. */
ndls_status ndls_operator_update(ndls_operator *op, double damping_scale);

/* y = A x on the owned unknowns. Overwrites the workspace, whose residual may be y. */
PetscErrorCode ndls_matrix_multiply(const ndls_matrix *matrix, const ndls_workspace *work,
                                    const double *x, double *y);

/* The diagonal entries of a finished matrix, at the owned unknowns. */
void ndls_matrix_take_diagonal(const ndls_matrix *matrix, double *diagonal);

/* Records that a diagonal entry or block is not positive. */
ndls_status ndls_fail_for_diagonal(ndls_context *context);

static inline void ndls_clear(double *x, int32_t count) {
  if (count > 0) memset(x, 0, count * sizeof *x);
}

static inline void ndls_copy(double *to, const double *from, int32_t count) {
  if (count > 0 && to != from) memcpy(to, from, count * sizeof *to);
}

#endif
