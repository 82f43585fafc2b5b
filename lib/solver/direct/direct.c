/* The solver `direct`: the library's own fronts where they suit, and else one of PETSc's. */
#include "base/parallel.h"
#include "solver/direct/fronts.h"
#include "solver/petsc/delegate.h"
#include "solver/petsc/options.h"
#include "solver/preconditioner.h"

static const ndls_preconditioner_operations by_fronts = {NULL, ndls_fronts_factorize,
                                                         ndls_fronts_solve, .update_cost = {8, 20}};
static const ndls_preconditioner_operations by_petsc = {
    NULL, ndls_delegate_update, ndls_delegate_apply, .update_cost = {8, 20}};

static ndls_status allocate(ndls_pool *pool, ndls_fronts *s) {
  if (s->space->unknowns.halo.total > NDLS_SMALL_SYSTEM) {
    const double vectors = 16 * sizeof(double) * (double)s->unknowns; /* of the iteration */
    ndls_factor_memory memory;
    NDLS_TRY(ndls_compare_memory(pool->context, ndls_fronts_bytes(s) + vectors, &memory));
    if (memory.needed > memory.available)
      return ndls_fail_for_factor(pool->context, "Cholesky", &memory);
  }
  return ndls_fronts_allocate(pool, s);
}

static ndls_status use_petsc(ndls_preconditioner *p) {
  ndls_delegate *direct = NULL;
  NDLS_ALLOCATE(&p->object.pool, direct, 1);
  *direct = (ndls_delegate){NDLS_DELEGATE_DIRECT, &p->system->matrix, .system = p->system};
  p->operations = &by_petsc;
  p->state = direct;
  return ndls_delegate_init(&p->object.pool, direct);
}

static ndls_status create(ndls_preconditioner *p) {
  ndls_pool *const pool = &p->object.pool;
  bool has_options = false;
  /* Whoever sets an option of PETSc's factorization wants that one. */
  NDLS_TRY(ndls_options_mention(pool->context, NULL, "-" NDLS_PREFIX "direct_", &has_options));
  if (has_options) return use_petsc(p);
  const ndls_mark mark = pool->newest;
  ndls_fronts *fronts = NULL;
  NDLS_ALLOCATE(pool, fronts, 1);
  NDLS_TRY(ndls_fronts_plan(pool, p->system, fronts));
  double most = fronts->products;
  NDLS_TRY(ndls_allreduce(pool->context, &most, 1, MPI_DOUBLE, MPI_MAX));
  if (!ndls_prefers_fronts(p->space, most, (double)fronts->interface.pivots)) {
    ndls_pool_release(pool, mark);
    return use_petsc(p);
  }
  p->operations = &by_fronts;
  p->state = fronts;
  return allocate(pool, fronts);
}

/* Its creation replaces it. */
const ndls_preconditioner_operations ndls_direct_operations = {.create = create};
