/* The solver `direct`: the library's own fronts where they suit, and else one of PETSc's. */
#include <string.h>

#include "base/parallel.h"
#include "solver/direct/fronts.h"
#include "solver/petsc/delegate.h"
#include "solver/petsc/options.h"
#include "solver/preconditioner.h"

static const ndls_preconditioner_operations by_fronts = {NULL, ndls_fronts_factorize,
                                                         ndls_fronts_solve, .update_cost = {8, 20}};
static const ndls_preconditioner_operations by_petsc = {
    NULL, ndls_delegate_update, ndls_delegate_apply, .update_cost = {8, 20}};

/* Whoever sets an option of PETSc's factorization wants that one. */
static PetscErrorCode find_options(bool *found) {
  char *text = NULL;
  PetscCall(PetscOptionsGetAll(NULL, &text));
  *found = text && strstr(text, "-" NDLS_PREFIX "direct_");
  return PetscFree(text);
}

static ndls_status allocate(ndls_pool *pool, ndls_fronts *s) {
  const ndls_halo *const unknowns = s->system->layout.unknowns;
  const int64_t panels = s->panel_first[s->order.front_count];
  const int64_t interface = ndls_panel_size(s->interface.pivots, 0);
  if (unknowns->total > NDLS_SMALL_SYSTEM) {
    const int64_t vectors = 16 * (int64_t)unknowns->count; /* of the iteration */
    const int64_t cells = s->waiting_cells * ndls_update_size(ndls_cell_size(s->system->space));
    const double values = (double)(panels + interface + s->stack_size + cells + vectors);
    ndls_factor_memory memory;
    NDLS_TRY(ndls_compare_memory(pool->context, sizeof(double) * values, &memory));
    if (memory.needed > memory.available) return ndls_fail_for_factor(pool->context, &memory);
  }
  NDLS_ALLOCATE(pool, s->panels, panels);
  NDLS_ALLOCATE(pool, s->interface.values, interface);
  NDLS_ALLOCATE(pool, s->x, unknowns->count);
  NDLS_ALLOCATE(pool, s->gathered, s->tallest);
  NDLS_ALLOCATE(pool, s->sums, s->tallest);
  return NDLS_OK;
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
  NDLS_PETSC(pool->context, find_options(&has_options));
  NDLS_TRY(ndls_allreduce(pool->context, &has_options, 1, MPI_C_BOOL, MPI_LOR));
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
