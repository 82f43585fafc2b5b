#include "solver/preconditioner.h"

#include "base/parallel.h"

ndls_status ndls_preconditioner_create(ndls_solver kind, const ndls_space *space,
                                       const ndls_smoother *top, ndls_preconditioner **created) {
  NDLS_CREATE(space->object.context, *created);
  ndls_preconditioner *const p = *created;
  ndls_pool *const pool = &p->object.pool;
  p->kind = kind;
  p->top = top;
  NDLS_ALLOCATE(pool, p->diagonal, top->matrix->layout.unknowns->owned);
  if (kind != NDLS_SOLVER_DIRECT) {
    return ndls_multigrid_create(pool, space, top, kind == NDLS_SOLVER_GAMG, &p->multigrid);
  }
  p->factor = (ndls_delegate){.kind = NDLS_DELEGATE_DIRECT, .matrix = top->matrix, .space = space};
  return ndls_delegate_init(pool, &p->factor);
}

/* Stores the diagonal, or counts the entries that have left the range around the stored ones. */
static int64_t visit_diagonal(const ndls_preconditioner *p, bool store) {
  const double range = 4;
  const ndls_matrix *const matrix = p->top->matrix;
  double *known = p->diagonal;
  int64_t far = 0;
  for (int32_t i = 0; i < matrix->layout.blocks->owned; i++) {
    const int32_t m = ndls_block_size(&matrix->layout, i);
    const double *const block = ndls_matrix_diagonal(matrix, i);
    for (int32_t r = 0; r < m; r++, known++) {
      const double entry = block[r * (m + 1)];
      if (store) *known = entry;
      far += entry > range * *known || *known > range * entry;
    }
  }
  return far;
}

ndls_status ndls_preconditioner_update(ndls_preconditioner *preconditioner) {
  visit_diagonal(preconditioner, true);
  return preconditioner->multigrid ? ndls_multigrid_update(preconditioner->multigrid)
                                   : ndls_delegate_update(&preconditioner->factor);
}

ndls_status ndls_preconditioner_is_near(const ndls_preconditioner *preconditioner, bool *near) {
  int64_t far = visit_diagonal(preconditioner, false);
  NDLS_TRY(ndls_allreduce(preconditioner->object.context, &far, 1, MPI_INT64_T, MPI_SUM));
  *near = far == 0;
  return NDLS_OK;
}

PetscErrorCode ndls_preconditioner_apply(const ndls_preconditioner *preconditioner, const double *b,
                                         double *x) {
  if (!preconditioner->multigrid) return ndls_delegate_apply(&preconditioner->factor, b, x);
  PetscCall(ndls_multigrid_apply(preconditioner->multigrid, b));
  return PetscArraycpy(x, preconditioner->top->x,
                       preconditioner->top->matrix->layout.unknowns->owned);
}
