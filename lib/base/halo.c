#include "base/halo.h"

#include "base/object.h"
#include "base/parallel.h"

static ndls_status create_forest(ndls_halo *halo) {
  ndls_context *const context = halo->context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const int32_t ghosts = halo->count - halo->owned;
  PetscSFNode *roots = NULL;
  NDLS_SCRATCH(context, roots, ghosts);
  for (int32_t i = 0; i < ghosts; i++) {
    roots[i] = (PetscSFNode){.rank = halo->owners[i].rank, .index = halo->owners[i].index};
  }
  NDLS_PETSC_COLLECTIVE(context, PetscSFCreate(context->comm, &halo->forest));
  NDLS_PETSC(context, PetscObjectSetOptionsPrefix((PetscObject)halo->forest, "ndls_"));
  NDLS_PETSC(context, PetscSFSetType(halo->forest, PETSCSFBASIC));
  NDLS_PETSC_COLLECTIVE(context, PetscSFSetGraph(halo->forest, halo->owned, ghosts, NULL,
                                                 PETSC_COPY_VALUES, roots, PETSC_COPY_VALUES));
  NDLS_PETSC_COLLECTIVE(context, PetscSFSetUp(halo->forest));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_halo_create(ndls_pool *pool, int32_t owned, int32_t ghosts,
                             const ndls_remote *owners, ndls_halo *halo) {
  ndls_context *const context = pool->context;
  *halo = (ndls_halo){.context = context, .owned = owned, .count = owned + ghosts};
  NDLS_ALLOCATE(pool, halo->owners, ghosts);
  for (int32_t i = 0; i < ghosts; i++) halo->owners[i] = owners[i];
  NDLS_TRY(ndls_hold_petsc(pool, &halo->forest));
  NDLS_TRY(ndls_prefix_sum(context, owned, &halo->first, &halo->total));
  int32_t most_ghosts = ghosts;
  NDLS_TRY(ndls_allreduce(context, &most_ghosts, 1, MPI_INT32_T, MPI_MAX));
  if (most_ghosts > 0) NDLS_TRY(create_forest(halo));
  NDLS_ASSERT(ndls_halo_is_valid(halo));
  return NDLS_OK;
}

bool ndls_halo_is_valid(const ndls_halo *halo) {
  if (halo->owned < 0 || halo->count < halo->owned) return false;
  if (halo->first < 0 || halo->first + halo->owned > halo->total) return false;
  if (!halo->forest) return halo->count == halo->owned;
  for (int32_t i = 0; i < halo->count - halo->owned; i++) {
    const ndls_remote owner = halo->owners[i];
    if (owner.rank < 0 || owner.rank >= halo->context->rank_count) return false;
    if (owner.rank == halo->context->rank || owner.index < 0) return false;
  }
  const PetscInt *first = NULL, *asked = NULL;
#if PETSC_VERSION_LT(3, 22, 0)
  PetscInt askers = 0;
#else
  PetscMPIInt askers = 0;
#endif
  if (NDLS_CATCH_PETSC(PetscSFGetLeafRanks(halo->forest, &askers, NULL, &first, &asked)))
    return false;
  for (PetscInt k = 0; askers > 0 && k < first[askers]; k++) {
    if (asked[k] >= halo->owned) return false;
  }
  return true;
}

static PetscErrorCode broadcast(const ndls_halo *halo, MPI_Datatype type, size_t size,
                                char *items) {
  char *const ghosts = items + (size_t)halo->owned * size;
  PetscCall(PetscSFBcastBegin(halo->forest, type, items, ghosts, MPI_REPLACE));
  return PetscSFBcastEnd(halo->forest, type, items, ghosts, MPI_REPLACE);
}

ndls_status ndls_halo_update(const ndls_halo *halo, void *items, size_t size) {
  NDLS_ASSERT(size % sizeof(int) == 0);
  if (!halo->forest) return NDLS_OK;
  NDLS_CHECKPOINT(halo->context);
  /* PETSc would reuse a derived type of one int for a later reduction, which MPI refuses. */
  MPI_Datatype type = MPI_INT;
  if (size != sizeof(int)) {
    NDLS_MPI(halo->context, MPI_Type_contiguous((int)(size / sizeof(int)), MPI_INT, &type));
    NDLS_MPI(halo->context, MPI_Type_commit(&type));
  }
  const int code = NDLS_CATCH_PETSC(broadcast(halo, type, size, items));
  if (size != sizeof(int)) MPI_Type_free(&type);
  return ndls_petsc_status(halo->context, code);
}

ndls_status ndls_halo_combine(const ndls_halo *halo, void *items, MPI_Datatype type,
                              MPI_Op operation) {
  if (!halo->forest) return NDLS_OK;
  ndls_context *const context = halo->context;
  int size = 0;
  NDLS_MPI(context, MPI_Type_size(type, &size));
  const char *const ghosts = (char *)items + (size_t)halo->owned * (size_t)size;
  NDLS_PETSC_COLLECTIVE(context, PetscSFReduceBegin(halo->forest, type, ghosts, items, operation));
  NDLS_PETSC(context, PetscSFReduceEnd(halo->forest, type, ghosts, items, operation));
  NDLS_PETSC(context, broadcast(halo, type, (size_t)size, items));
  return NDLS_OK;
}

ndls_status ndls_halo_numbers(const ndls_halo *halo, int64_t **numbers) {
  NDLS_SCRATCH(halo->context, *numbers, halo->count);
  for (int32_t i = 0; i < halo->owned; i++) (*numbers)[i] = halo->first + i;
  return ndls_halo_update(halo, *numbers, sizeof **numbers);
}

PetscErrorCode ndls_spread(const ndls_halo *halo, double *x) {
  return halo->forest ? broadcast(halo, MPI_DOUBLE, sizeof *x, (char *)x) : 0;
}

PetscErrorCode ndls_collect(const ndls_halo *halo, double *x) {
  if (!halo->forest) return 0;
  PetscCall(PetscSFReduceBegin(halo->forest, MPI_DOUBLE, x + halo->owned, x, MPI_SUM));
  return PetscSFReduceEnd(halo->forest, MPI_DOUBLE, x + halo->owned, x, MPI_SUM);
}
