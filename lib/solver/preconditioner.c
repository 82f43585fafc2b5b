#include "solver/preconditioner.h"

#include "base/parallel.h"

/* The factor by which a diagonal entry may change before the preconditioner is out of date. CG's
 * measure of its error is then off by about the root of this. */
static const double DIAGONAL_RANGE = 4;

ndls_status ndls_preconditioner_create(ndls_solver kind, ndls_linear_system *system,
                                       const ndls_smoothing *smoothing,
                                       ndls_preconditioner **created) {
  static const ndls_preconditioner_operations *const kinds[] = {
      [NDLS_SOLVER_MULTIGRID] = &ndls_multigrid_operations,
      [NDLS_SOLVER_GAMG] = &ndls_gamg_operations,
      [NDLS_SOLVER_DIRECT] = &ndls_direct_operations};
  NDLS_ASSERT((size_t)kind < sizeof kinds / sizeof *kinds && kinds[kind]);
  NDLS_CREATE(system->object.context, *created);
  ndls_preconditioner *const p = *created;
  p->kind = kind;
  p->operations = smoothing->is_compact && kind != NDLS_SOLVER_DIRECT ? &ndls_field_cycle_operations
                                                                      : kinds[kind];
  p->space = system->space;
  p->system = system;
  p->smoothing = smoothing;
  NDLS_ALLOCATE(&p->object.pool, p->diagonal, p->space->unknowns.halo.owned);
  return p->operations->create(p);
}

ndls_status ndls_preconditioner_update(ndls_preconditioner *p) {
  ndls_copy(p->diagonal, p->system->diagonal, p->space->unknowns.halo.owned);
  return p->operations->update(p->state);
}

ndls_status ndls_preconditioner_is_near(const ndls_preconditioner *preconditioner, bool *near) {
  const double *const known = preconditioner->diagonal;
  const double *const now = preconditioner->system->diagonal;
  int64_t far = 0;
  for (int32_t i = 0; i < preconditioner->space->unknowns.halo.owned; i++)
    far += now[i] > DIAGONAL_RANGE * known[i] || known[i] > DIAGONAL_RANGE * now[i];
  NDLS_TRY(ndls_allreduce(preconditioner->object.context, &far, 1, MPI_INT64_T, MPI_SUM));
  *near = far == 0;
  return NDLS_OK;
}
