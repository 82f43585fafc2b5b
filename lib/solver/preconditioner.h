/* One of the three preconditioners. */
#ifndef NDLS_SOLVER_PRECONDITIONER_H
#define NDLS_SOLVER_PRECONDITIONER_H

#include <nondivls/problem.h>

#include "solver/delegate.h"
#include "solver/multigrid.h"

typedef struct ndls_preconditioner {
  ndls_object object;
  ndls_solver kind;
  const ndls_smoother *top;
  ndls_multigrid *multigrid; /* NULL for `direct` */
  ndls_delegate factor;
  double *diagonal;            /* of the matrix, at the last update */
  double iterations_per_digit; /* of the solve after that update */
} ndls_preconditioner;

/* Collective. The preconditioner is held by the scratch, and needs an update before its use. */
ndls_status ndls_preconditioner_create(ndls_solver kind, const ndls_space *space,
                                       const ndls_smoother *top, ndls_preconditioner **created);

/* Collective. Follows the matrix's values. */
ndls_status ndls_preconditioner_update(ndls_preconditioner *preconditioner);

/* Collective. Whether the matrix is still near that of the last update. CG measures its error
 * through the preconditioner, so one of another scale would end it too early. */
ndls_status ndls_preconditioner_is_near(const ndls_preconditioner *preconditioner, bool *near);

PetscErrorCode ndls_preconditioner_apply(const ndls_preconditioner *preconditioner, const double *b,
                                         double *x);

#endif
