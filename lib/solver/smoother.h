/* A matrix at work: products, and block Gauss–Seidel sweeps.
 *
 * A sweep takes the layout's interior blocks and the others in two phases, with an exchange before
 * each. So it is a true Gauss–Seidel sweep except between blocks of the second phase that
 * different ranks own.
 *
 * Functions that run inside an iteration are collective but have no checkpoint, and return PETSc's
 * codes. */
#ifndef NDLS_SOLVER_SMOOTHER_H
#define NDLS_SOLVER_SMOOTHER_H

#include "form/matrix.h"

/* An owned block that is coupled with another rank's. Blocks that ranks relax at the same moment
 * could overshoot together, so their diagonal counts 1 + caution · damping times. */
typedef struct ndls_border_block {
  int32_t block;
  int64_t inverse; /* its offset among the inverses */
  double damping;
} ndls_border_block;

typedef struct ndls_smoother {
  const ndls_matrix *matrix;
  int32_t steps;    /* symmetric ones on either side of a coarse correction; 0 for a single sweep */
  double *inverses; /* of the diagonal blocks */
  int64_t phase_inverses[3]; /* the offsets at which the phases start and end */
  int32_t border_count;
  ndls_border_block *border;
  double caution;
  /* With room for ghosts. */
  double *x, *residual;
  double *lower, *previous, *previous_lower; /* L x, and both before a step; NULL up to one step */
  double *pull;                              /* zero between uses */
  double *shifted;                           /* the right-hand side less the pull of other ranks */
} ndls_smoother;

/* Collective. */
ndls_status ndls_smoother_create(ndls_pool *pool, const ndls_matrix *matrix, int32_t steps,
                                 ndls_smoother *smoother);

/* Collective. Follows a change in the matrix's values. `caution` is normally 1. */
ndls_status ndls_smoother_update(ndls_smoother *smoother, double caution);

/* y = A x on the owned unknowns. Overwrites the smoother's x and residual. */
PetscErrorCode ndls_smoother_multiply(const ndls_smoother *smoother, const double *x, double *y);

/* Starts smoother->x from zero, or goes on from where ndls_smooth_after() left it. Leaves this
 * rank's share of b − A x, at owned and ghost unknowns, in smoother->residual. */
PetscErrorCode ndls_smooth_before(const ndls_smoother *smoother, const double *b, bool from_zero);

/* The adjoint sweeps, which follow those with the same b. */
PetscErrorCode ndls_smooth_after(const ndls_smoother *smoother, const double *b);

/* x·D x or x·D⁻¹ x over the owned unknowns, for the block diagonal D. */
double ndls_diagonal_product(const ndls_smoother *smoother, const double *x, bool inverse);

/* Copy owners to ghosts, and add ghosts to owners. */
PetscErrorCode ndls_spread(const ndls_halo *halo, double *x);
PetscErrorCode ndls_collect(const ndls_halo *halo, double *x);

#endif
