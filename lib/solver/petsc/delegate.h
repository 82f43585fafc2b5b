/* A matrix handed to one of PETSc's preconditioners. */
#ifndef NDLS_SOLVER_PETSC_DELEGATE_H
#define NDLS_SOLVER_PETSC_DELEGATE_H

#include <petscksp.h>

#include "solver/costs.h"
#include "solver/multigrid/interpolation.h"

typedef enum ndls_delegate_kind {
  NDLS_DELEGATE_DIRECT, /* a distributed Cholesky factorization */
  NDLS_DELEGATE_COARSE, /* one on every rank, for a small matrix */
  NDLS_DELEGATE_GAMG
} ndls_delegate_kind;

typedef struct ndls_delegate {
  ndls_delegate_kind kind;
  const ndls_matrix *matrix;
  const ndls_cloud *cloud;    /* for GAMG */
  ndls_linear_system *system; /* for the direct solver */
  ndls_context *context;
  Mat mat;
  PC pc;
  Vec in, out;
  int lacks_blas;            /* whether some rank has no room for its buffer */
  ndls_factor_memory memory; /* for a large direct solver, from before its first update */
} ndls_delegate;

/* Follows the setting of the fields before `context`. The delegate must stay at its address while
 * `pool` lives. */
ndls_status ndls_delegate_init(ndls_pool *pool, ndls_delegate *delegate);

/* Those of a preconditioner, whose state is a delegate. */
ndls_status ndls_delegate_update(void *state);
PetscErrorCode ndls_delegate_apply(const void *state, const double *b, double *x);

#endif
