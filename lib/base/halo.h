/* A distributed set of items. A rank lists those that it owns first, then its ghosts: copies of
 * items that other ranks own. */
#ifndef NDLS_BASE_HALO_H
#define NDLS_BASE_HALO_H

#include <petscsf.h>

#include "base/context.h"

typedef struct ndls_remote {
  int32_t rank, index;
} ndls_remote;

typedef struct ndls_halo {
  ndls_context *context;
  int32_t owned, count; /* count includes the ghosts */
  int64_t first, total; /* owned item i has the global number first + i */
  ndls_remote *owners;  /* of ghost owned + i */
  PetscSF forest;       /* NULL if no rank has a ghost */
} ndls_halo;

/* Collective. Copies `owners`. The halo must stay at its address while `pool` lives. */
ndls_status ndls_halo_create(ndls_pool *pool, int32_t owned, int32_t ghosts,
                             const ndls_remote *owners, ndls_halo *halo);

/* Whether each ghost names another rank, and each item that others ask of this rank is its own. */
bool ndls_halo_is_valid(const ndls_halo *halo);

/* The rank that owns a local item, and its index there. */
static inline ndls_remote ndls_halo_owner(const ndls_halo *halo, int32_t item) {
  NDLS_ASSERT(item >= 0 && item < halo->count);
  return item < halo->owned ? (ndls_remote){halo->context->rank, item}
                            : halo->owners[item - halo->owned];
}

/* Collective. Overwrites the ghosts of an array with their owners' items, of `size` bytes each: a
 * multiple of 4. */
ndls_status ndls_halo_update(const ndls_halo *halo, void *items, size_t size);

/* Collective. Folds the ghosts into their owners and updates the ghosts. An item is one MPI_INT or
 * MPI_DOUBLE. */
ndls_status ndls_halo_combine(const ndls_halo *halo, void *items, MPI_Datatype type,
                              MPI_Op operation);

/* Collective. The global number of each local item, in scratch memory. */
ndls_status ndls_halo_numbers(const ndls_halo *halo, int64_t **numbers);

/* Collective, but with no checkpoint, for use inside an iteration. Copy owners to ghosts, and add
 * ghosts to owners. */
PetscErrorCode ndls_spread(const ndls_halo *halo, double *x);
PetscErrorCode ndls_collect(const ndls_halo *halo, double *x);

#endif
