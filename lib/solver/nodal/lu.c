#include "solver/nodal/lu.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "base/runtime.h"

/* The backward error of a stable factorization, with room for the rounding of long sums. */
static const double ROUNDING = 1e-14;
/* Each at least halves that error, or the factor is given up. */
enum { MOST_REFINEMENTS = 5 };

static ndls_status plan(ndls_nodal_system *system, double affordable) {
  ndls_pool *const pool = &system->object.pool;
  ndls_nodal_lu *lu = NULL;
  NDLS_ALLOCATE(pool, lu, 1);
  NDLS_TRY(
      ndls_fronts_plan_lu(pool, system->space, system->cell_matrices, affordable / 2, &lu->fronts));
  lu->products = 2 * lu->fronts.products;
  NDLS_TRY(ndls_allreduce(pool->context, &lu->products, 1, MPI_DOUBLE, MPI_MAX));
  double bytes = ndls_fronts_bytes(&lu->fronts);
  NDLS_TRY(ndls_allreduce(pool->context, &bytes, 1, MPI_DOUBLE, MPI_MAX));
  const double trifle = 8e6; /* bytes, that are not worth asking the system for its limits */
  lu->memory = (ndls_factor_memory){.needed = bytes, .available = INFINITY};
  if (bytes > trifle) NDLS_TRY(ndls_compare_memory(pool->context, bytes, &lu->memory));
  system->lu = lu;
  return NDLS_OK;
}

ndls_status ndls_nodal_plan_lu(ndls_nodal_system *system, double affordable) {
  if (system->lu) return NDLS_OK;
  const ndls_mark mark = system->object.pool.newest;
  const ndls_status status = ndls_agree(system->object.context, plan(system, affordable));
  if (status != NDLS_OK) ndls_pool_release(&system->object.pool, mark);
  return status;
}

bool ndls_lu_is_within(const ndls_nodal_lu *lu, double products) {
  const double share = 0.5; /* of the available memory */
  return lu->products + ndls_interface_products(lu) < products &&
         lu->memory.needed < share * lu->memory.available;
}

ndls_status ndls_make_room_for(ndls_pool *pool, ndls_fronts *fronts) {
  const ndls_mark mark = pool->newest;
  const ndls_status status = ndls_agree(pool->context, ndls_fronts_allocate(pool, fronts));
  if (status != NDLS_OK) ndls_pool_release(pool, mark);
  return status;
}

static ndls_status make_room(ndls_nodal_system *system) {
  ndls_pool *const pool = &system->object.pool;
  ndls_nodal_lu *const lu = system->lu;
  if (lu->memory.needed > lu->memory.available) {
    NDLS_TRY(ndls_compare_memory(pool->context, lu->memory.needed, &lu->memory));
    if (lu->memory.needed > lu->memory.available)
      return ndls_fail_for_factor(pool->context, "LU", &lu->memory);
  }
  NDLS_TRY(ndls_make_room_for(pool, &lu->fronts));
  lu->has_room = true;
  return NDLS_OK;
}

ndls_status ndls_nodal_factorize(ndls_nodal_system *system, ndls_report *report) {
  ndls_context *const context = system->object.context;
  ndls_nodal_lu *const lu = system->lu;
  const double start = MPI_Wtime();
  NDLS_TRY(ndls_nodal_announce(system, NDLS_STAGE_SETUP));
  if (!lu->has_room) NDLS_TRY(make_room(system));
  const ndls_status status = ndls_agree(context, ndls_fronts_factorize(&lu->fronts));
  if (status != NDLS_ERROR_SINGULAR) NDLS_TRY(status);
  lu->version = system->version;
  lu->is_unstable = status != NDLS_OK;
  lu->is_trusted[0] = lu->is_trusted[1] = false;
  report->reused_preconditioner = false;
  report->setup_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

typedef struct refinement {
  bool is_transposed;
  const double *b;
  double *x, *residual, *sizes;
  double error;   /* the largest residual, over the size of its row times `largest` */
  double largest; /* of x */
} refinement;

static ndls_status find_residual(const ndls_nodal_system *system, refinement *r) {
  ndls_context *const context = system->object.context;
  double most[2] = {0};
  NDLS_PETSC_COLLECTIVE(context,
                        ndls_nodal_multiply(system, r->is_transposed, r->x, r->residual, r->sizes));
  for (int32_t node = 0; node < ndls_nodes_of(system)->halo.owned; node++) {
    if (system->space->fixed_tags[node] >= 0) continue;
    r->residual[node] = r->b[node] - r->residual[node];
    const double error = fabs(r->residual[node]) / r->sizes[node];
    most[0] = isnan(error) ? INFINITY : PetscMax(most[0], error);
    most[1] = PetscMax(most[1], fabs(r->x[node]));
  }
  NDLS_TRY(ndls_allreduce(context, most, 2, MPI_DOUBLE, MPI_MAX));
  r->largest = most[1];
  r->error = most[0] > 0 ? most[0] / most[1] : 0;
  return NDLS_OK;
}

static ndls_status solve_and_refine(const ndls_nodal_system *system, bool is_transposed,
                                    double *values, ndls_report *report) {
  ndls_context *const context = system->object.context;
  ndls_nodal_lu *const lu = system->lu;
  const int32_t count = ndls_nodes_of(system)->halo.count;
  refinement r = {is_transposed, values, .error = INFINITY};
  NDLS_SCRATCH(context, r.x, 3 * (int64_t)count);
  r.residual = r.x + count;
  r.sizes = r.residual + count;
  memcpy(r.residual, values, count * sizeof *values);
  for (int32_t step = 0; r.error > ROUNDING; step++) {
    const double before = r.error;
    NDLS_PETSC_COLLECTIVE(context, ndls_fronts_solve_lu(&lu->fronts, is_transposed, r.residual));
    for (int32_t node = 0; node < count; node++) r.x[node] += r.residual[node];
    NDLS_TRY(find_residual(system, &r));
    report->iterations++;
    lu->is_trusted[is_transposed] = step == 0 && r.error <= ROUNDING && r.largest > 0;
    lu->is_unstable = !(r.error <= ROUNDING || (r.error < before / 2 && step < MOST_REFINEMENTS));
    if (lu->is_unstable) return NDLS_OK;
  }
  memcpy(values, r.x, count * sizeof *values);
  return NDLS_OK;
}

ndls_status ndls_nodal_solve_by_lu(ndls_nodal_system *system, bool is_transposed, double *values,
                                   ndls_report *report) {
  ndls_context *const context = system->object.context;
  const ndls_nodal_lu *const lu = system->lu;
  if (lu->version != system->version) NDLS_TRY(ndls_nodal_factorize(system, report));
  if (lu->is_unstable) return NDLS_OK;
  NDLS_TRY(ndls_nodal_announce(system, NDLS_STAGE_SOLVE));
  const double start = MPI_Wtime();
  if (lu->is_trusted[is_transposed]) {
    NDLS_PETSC_COLLECTIVE(context, ndls_fronts_solve_lu(&lu->fronts, is_transposed, values));
    report->iterations++;
  } else {
    NDLS_TRY(solve_and_refine(system, is_transposed, values, report));
  }
  report->solver = NDLS_SOLVER_DIRECT;
  report->solve_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}
