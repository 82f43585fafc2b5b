/* What multigrid asks of a smoother. A new one is a file that fills the table, and a function here
 * that creates it. */
#ifndef NDLS_SOLVER_MULTIGRID_SMOOTHER_H
#define NDLS_SOLVER_MULTIGRID_SMOOTHER_H

#include "algebra/operator.h"

typedef struct ndls_smoother ndls_smoother;

/* The iterate x is that of the operator's workspace. */
typedef struct ndls_smoother_operations {
  /* Follows each update of the operator. */
  ndls_status (*update)(ndls_smoother *smoother);
  /* Starts x from zero, or goes on from where after() left it. Leaves this rank's share of b − A x,
   * at owned and ghost unknowns, in the workspace's residual. */
  PetscErrorCode (*before)(const ndls_smoother *smoother, const double *b, bool from_zero);
  /* The adjoint of before(), which it follows with the same b. */
  PetscErrorCode (*after)(const ndls_smoother *smoother, const double *b);
} ndls_smoother_operations;

/* The first member of each kind's own struct. */
struct ndls_smoother {
  const ndls_smoother_operations *operations;
  const ndls_operator *op;
};

/* Takes `steps` symmetric steps on either side of a coarse correction, or for 0 a single sweep. */
ndls_status ndls_gauss_seidel_create(ndls_pool *pool, const ndls_operator *op, int32_t steps,
                                     ndls_smoother **smoother);

#endif
