#include "solver/preconditioner.h"

#include "base/parallel.h"

/* The factor by which a diagonal entry may change before the preconditioner is out of date. CG's
 * measure of its error is then off by about the root of this. */
static const double DIAGONAL_RANGE = 4;

ndls_status ndls_preconditioner_create(ndls_solver kind, const ndls_space *space,
                                       const ndls_smoother *top, ndls_preconditioner **created) {
  static const ndls_preconditioner_operations *const kinds[] = {
      [NDLS_SOLVER_MULTIGRID] = &ndls_multigrid_operations,
      [NDLS_SOLVER_GAMG] = &ndls_gamg_operations,
      [NDLS_SOLVER_DIRECT] = &ndls_direct_operations};
  NDLS_ASSERT((size_t)kind < sizeof kinds / sizeof *kinds && kinds[kind]);
  NDLS_CREATE(space->object.context, *created);
  ndls_preconditioner *const p = *created;
  p->kind = kind;
  p->operations = kinds[kind];
  p->space = space;
  p->top = top;
  NDLS_ALLOCATE(&p->object.pool, p->diagonal, top->op->matrix->layout.unknowns->owned);
  return p->operations->create(p);
}

/* Stores the diagonal, or counts the entries that have left the range around the stored ones. */
static int64_t visit_diagonal(const ndls_preconditioner *p, bool store) {
  const ndls_matrix *const matrix = p->top->op->matrix;
  double *known = p->diagonal;
  int64_t far = 0;
  for (int32_t i = 0; i < matrix->layout.blocks->owned; i++) {
    const int32_t m = ndls_block_size(&matrix->layout, i);
    const double *const block = ndls_matrix_diagonal(matrix, i);
    for (int32_t r = 0; r < m; r++, known++) {
      const double entry = block[r * (m + 1)];
      if (store) *known = entry;
      far += entry > DIAGONAL_RANGE * *known || *known > DIAGONAL_RANGE * entry;
    }
  }
  return far;
}

ndls_status ndls_preconditioner_update(ndls_preconditioner *preconditioner) {
  visit_diagonal(preconditioner, true);
  return preconditioner->operations->update(preconditioner->state);
}

ndls_status ndls_preconditioner_is_near(const ndls_preconditioner *preconditioner, bool *near) {
  int64_t far = visit_diagonal(preconditioner, false);
  NDLS_TRY(ndls_allreduce(preconditioner->object.context, &far, 1, MPI_INT64_T, MPI_SUM));
  *near = far == 0;
  return NDLS_OK;
}
