/* The solver `direct`: the library's own fronts where they suit, and else one of PETSc's. */
#include <string.h>

#include "base/parallel.h"
#include "solver/direct/fronts.h"
#include "solver/petsc/delegate.h"
#include "solver/petsc/options.h"
#include "solver/preconditioner.h"

static const ndls_preconditioner_operations by_fronts = {NULL, ndls_fronts_factorize,
                                                         ndls_fronts_solve, .update_cost = {8, 20}};

/* Whoever sets an option of PETSc's factorization wants that one. */
static PetscErrorCode find_options(bool *found) {
  char *text = NULL;
  PetscCall(PetscOptionsGetAll(NULL, &text));
  *found = text && strstr(text, "-" NDLS_PREFIX "direct_");
  return PetscFree(text);
}

static ndls_status may_use_fronts(const ndls_space *space, bool *may) {
  ndls_context *const context = space->object.context;
  bool has_options = false;
  NDLS_PETSC(context, find_options(&has_options));
  *may = !has_options;
  return ndls_allreduce(context, may, 1, MPI_C_BOOL, MPI_LAND);
}

/* The work beyond which PETSc's factorization is faster, with its graph's partitioner. A square of
 * n unknowns takes about 40 n^1.5 products and a cube 12 n², but planes cut some meshes badly. In
 * 3D that shows sooner, and most on large meshes. */
static double most_products(const ndls_space *space) {
  const double n = (double)space->unknowns.halo.total, large = 3e10;
  return space->mesh->dimension == 2 ? 150 * n * sqrt(n) : fmin(24 * n * n, large);
}

static ndls_status plan_is_good(const ndls_space *space, const ndls_fronts *fronts, bool *good) {
  /* Every rank factorizes the interface. That may be thrice the work of its fronts, or a trifle. */
  const double trifle = 1e9, size = (double)fronts->interface.pivots;
  ndls_context *const context = space->object.context;
  double most = fronts->products;
  NDLS_TRY(ndls_allreduce(context, &most, 1, MPI_DOUBLE, MPI_MAX));
  *good = most <= most_products(space) && pow(size, 3) / 6 < fmax(3 * most, trifle);
  return NDLS_OK;
}

static ndls_status allocate(ndls_preconditioner *p, ndls_fronts *fronts) {
  ndls_context *const context = p->object.context;
  if (p->space->unknowns.halo.total <= NDLS_SMALL_SYSTEM)
    return ndls_fronts_allocate(&p->object.pool, fronts);
  ndls_factor_memory memory = {0};
  NDLS_TRY(ndls_find_least_memory(context, &memory.available));
  /* The iteration's vectors come on top. */
  const double per_unknown = 16 * sizeof(double);
  memory.needed = ndls_fronts_bytes(fronts) + per_unknown * p->space->unknowns.halo.count;
  NDLS_TRY(ndls_allreduce(context, &memory.needed, 1, MPI_DOUBLE, MPI_MAX));
  if (memory.needed > memory.available) return ndls_fail_for_factor(context, &memory);
  return ndls_fronts_allocate(&p->object.pool, fronts);
}

static ndls_status create(ndls_preconditioner *p) {
  ndls_pool *const pool = &p->object.pool;
  const ndls_mark mark = pool->newest;
  bool use = false;
  ndls_fronts *fronts = NULL;
  NDLS_TRY(may_use_fronts(p->space, &use));
  if (use) {
    NDLS_ALLOCATE(pool, fronts, 1);
    NDLS_TRY(ndls_fronts_plan(pool, p->system, fronts));
    NDLS_TRY(plan_is_good(p->space, fronts, &use));
  }
  if (!use) {
    ndls_pool_release(pool, mark);
    p->operations = &ndls_delegate_operations;
    return p->operations->create(p);
  }
  p->operations = &by_fronts;
  p->state = fronts;
  return allocate(p, fronts);
}

/* Its creation replaces it. */
const ndls_preconditioner_operations ndls_direct_operations = {.create = create};
