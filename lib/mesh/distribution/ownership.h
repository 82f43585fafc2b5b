/* Deciding which rank owns the items that several have. */
#ifndef NDLS_MESH_DISTRIBUTION_OWNERSHIP_H
#define NDLS_MESH_DISTRIBUTION_OWNERSHIP_H

#include "base/halo.h"

/* The local items that other ranks may have too, each once, with a key that names it everywhere. */
typedef struct ndls_candidates {
  int32_t count, width;
  int32_t *items;
  int64_t *keys; /* `width` per candidate */
} ndls_candidates;

/* Collective. Gives each of `count` items to the lowest rank that has it, and creates their halo
 * in `pool`. Item i gets the place places[i]: owned items and ghosts both keep their order. */
ndls_status ndls_assign_owners(ndls_pool *pool, int32_t count, const ndls_candidates *candidates,
                               int32_t *places, ndls_halo *halo);

#endif
