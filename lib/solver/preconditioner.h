/* What CG asks of a preconditioner. A new one is a file that fills the table. */
#ifndef NDLS_SOLVER_PRECONDITIONER_H
#define NDLS_SOLVER_PRECONDITIONER_H

#include <nondivls/problem.h>

#include "solver/system.h"

typedef struct ndls_preconditioner ndls_preconditioner;

/* What a solve that has broken down may change. */
typedef struct ndls_smoothing {
  double damping_scale; /* see ndls_border_block */
  bool is_compact;      /* the finest smoother works on a copy of the matrix with fewer digits */
} ndls_smoothing;

/* All are collective. */
typedef struct ndls_preconditioner_operations {
  ndls_status (*create)(ndls_preconditioner *p); /* sets the state, from the mesh alone */
  ndls_status (*update)(void *state);            /* follows the matrix's values */
  PetscErrorCode (*apply)(const void *state, const double *b, double *x);
  double update_cost[2]; /* in iterations with it, roughly, up to 2D and in 3D */
  /* Follows the matrix's values in its finest smoother, if it has one: before each update, and also
   * where the rest stays as it is. */
  ndls_status (*refresh)(void *state);
} ndls_preconditioner_operations;

extern const ndls_preconditioner_operations ndls_multigrid_operations, ndls_gamg_operations,
    ndls_field_cycle_operations, ndls_direct_operations;

struct ndls_preconditioner {
  ndls_object object;
  ndls_solver kind;
  const ndls_preconditioner_operations *operations;
  void *state;
  const ndls_space *space;
  ndls_linear_system *system; /* on that space */
  const ndls_smoothing *smoothing;
  double *diagonal;            /* of the matrix, at the last update */
  double iterations_per_digit; /* of the solve after that update */
};

/* Collective. The preconditioner is held by the scratch, and needs a refresh and an update before
 * its use. */
ndls_status ndls_preconditioner_create(ndls_solver kind, ndls_linear_system *system,
                                       const ndls_smoothing *smoothing,
                                       ndls_preconditioner **created);

/* Collective. The operation `update`, which also takes note of the diagonal. */
ndls_status ndls_preconditioner_update(ndls_preconditioner *p);

/* Collective. Whether the matrix is still near that of the last update. CG measures its error
 * through the preconditioner, so one of another scale would end it too early. */
ndls_status ndls_preconditioner_is_near(const ndls_preconditioner *preconditioner, bool *near);

#endif
