/* A matrix at work: products, and block Gauss–Seidel sweeps within each rank.
 *
 * Functions that run inside an iteration are collective but have no checkpoint, and return PETSc's
 * codes. */
#ifndef NDLS_SOLVER_SMOOTHER_H
#define NDLS_SOLVER_SMOOTHER_H

#include "form/matrix.h"

typedef struct ndls_smoother {
  const ndls_matrix *matrix;
  int32_t sweeps; /* on either side of a coarse correction, in alternating directions */
  double *inverses;
  int64_t inverse_count;
  /* Sweeps on different ranks do not see each other. Where three ranks meet they could diverge,
   * so the diagonal blocks there count `1 + damping` times. */
  int32_t damped_count;
  struct ndls_damped_block *damped;
  /* With room for ghosts. */
  double *x, *residual;
  double *shifted; /* the right-hand side less the pull of other ranks */
} ndls_smoother;

/* Collective. */
ndls_status ndls_smoother_create(ndls_pool *pool, const ndls_matrix *matrix, int32_t sweeps,
                                 ndls_smoother *smoother);

/* Collective. Follows a change in the matrix's values. */
ndls_status ndls_smoother_update(ndls_smoother *smoother);

/* y = A x on the owned unknowns. Overwrites the smoother's vectors. */
PetscErrorCode ndls_smoother_multiply(const ndls_smoother *smoother, const double *x, double *y);

/* Improves smoother->x, or starts from zero. Leaves its ghosts up to date, and this rank's share
 * of b − A x, at owned and ghost unknowns, in smoother->residual. */
PetscErrorCode ndls_smooth_before(const ndls_smoother *smoother, const double *b, bool from_zero);

/* The adjoint sweeps. The ghosts of smoother->x must be up to date. */
PetscErrorCode ndls_smooth_after(const ndls_smoother *smoother, const double *b);

/* Σ x_i² d_i^power over the owned unknowns, for the diagonal blocks d and a power of ±1. */
double ndls_diagonal_product(const ndls_smoother *smoother, const double *x, bool inverse);

/* Copy owners to ghosts, and add ghosts to owners. */
PetscErrorCode ndls_spread(const ndls_halo *halo, double *x);
PetscErrorCode ndls_collect(const ndls_halo *halo, double *x);

#endif
