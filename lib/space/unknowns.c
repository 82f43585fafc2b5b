/* Numbers the unknowns of the linear system in blocks, one per mesh entity. */
#include "space/space.h"

typedef struct numbering {
  ndls_space *space;
  int32_t blocks, unknowns; /* so far */
} numbering;

static bool holds_nodes(const ndls_space *space, int32_t e) {
  return space->nodes[NDLS_FIELD_U].basis.per_entity[e] > 0;
}

static void number_entity(numbering *next, int32_t e, int32_t entity) {
  const ndls_space *const space = next->space;
  const ndls_unknowns *const unknowns = &space->unknowns;
  const int32_t start = next->unknowns;
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const int32_t first = ndls_first_node(&space->nodes[field], space->mesh, e, entity);
    const int32_t end = first + space->nodes[field].basis.per_entity[e];
    for (int32_t node = first; node < end; node++) {
      const bool fixed = field == NDLS_FIELD_U && space->fixed_tags[node] >= 0;
      unknowns->of_node[field][node] = fixed ? -1 : next->unknowns;
      if (!fixed) next->unknowns += ndls_field_components(space, field);
    }
  }
  unknowns->block_of[e][entity] = next->unknowns > start ? next->blocks++ : -1;
  unknowns->block_start[next->blocks] = next->unknowns;
}

typedef enum entity_class { INTERIOR, SHARED, GHOST } entity_class;

/* Per dimension: SHARED for each owned entity that another rank has too. */
static ndls_status find_shared(const ndls_space *space, int32_t *shared[4]) {
  for (int32_t e = 0; e <= space->mesh->dimension && holds_nodes(space, e); e++) {
    const ndls_halo *const entities = &space->mesh->entities[e].halo;
    NDLS_SCRATCH(space->object.context, shared[e], entities->count);
    for (int32_t i = entities->owned; i < entities->count; i++) shared[e][i] = SHARED;
    NDLS_TRY(ndls_halo_combine(entities, shared[e], MPI_INT, MPI_MAX));
  }
  return NDLS_OK;
}

static void number_entities(numbering *next, int32_t *const shared[4], entity_class wanted) {
  const ndls_mesh *const mesh = next->space->mesh;
  for (int32_t e = mesh->dimension; e >= 0; e--) {
    if (!shared[e]) continue;
    const ndls_halo *const entities = &mesh->entities[e].halo;
    for (int32_t i = 0; i < entities->count; i++) {
      if ((i < entities->owned ? (entity_class)shared[e][i] : GHOST) == wanted)
        number_entity(next, e, i);
    }
  }
}

/* The owners of the ghost blocks and of the ghost unknowns. */
typedef struct ghost_owners {
  ndls_remote *blocks, *unknowns;
} ghost_owners;

static ndls_status find_owners(const numbering *owned, int32_t e, const ghost_owners *owners) {
  const ndls_unknowns *const unknowns = &owned->space->unknowns;
  const ndls_halo *const entities = &owned->space->mesh->entities[e].halo;
  if (!holds_nodes(owned->space, e) || !entities->forest) return NDLS_OK;
  struct {
    int32_t block, start;
  } *theirs = NULL;
  NDLS_SCRATCH(entities->context, theirs, entities->count);
  for (int32_t i = 0; i < entities->owned; i++) {
    theirs[i].block = unknowns->block_of[e][i];
    if (theirs[i].block >= 0) theirs[i].start = unknowns->block_start[theirs[i].block];
  }
  NDLS_TRY(ndls_halo_update(entities, theirs, sizeof *theirs));
  for (int32_t i = entities->owned; i < entities->count; i++) {
    const int32_t block = unknowns->block_of[e][i], rank = ndls_halo_owner(entities, i).rank;
    if (block < 0) continue;
    owners->blocks[block - owned->blocks] = (ndls_remote){rank, theirs[i].block};
    const int32_t start = unknowns->block_start[block];
    for (int32_t j = start; j < unknowns->block_start[block + 1]; j++) {
      owners->unknowns[j - owned->unknowns] = (ndls_remote){rank, theirs[i].start + j - start};
    }
  }
  return NDLS_OK;
}

static ndls_status allocate_maps(ndls_space *space) {
  ndls_pool *const pool = &space->object.pool;
  ndls_unknowns *const unknowns = &space->unknowns;
  int64_t entity_count = 0;
  for (int32_t e = 0; e <= space->mesh->dimension; e++) {
    if (!holds_nodes(space, e)) continue;
    NDLS_ALLOCATE(pool, unknowns->block_of[e], space->mesh->entities[e].halo.count);
    entity_count += space->mesh->entities[e].halo.count;
  }
  NDLS_ALLOCATE(pool, unknowns->block_start, entity_count + 1);
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    NDLS_ALLOCATE(pool, unknowns->of_node[field], space->nodes[field].halo.count);
  }
  return NDLS_OK;
}

ndls_status ndls_space_number_unknowns(ndls_space *space) {
  ndls_pool *const pool = &space->object.pool;
  NDLS_TRY(allocate_maps(space));
  numbering all = {.space = space};
  int32_t *shared[4] = {0};
  NDLS_TRY(find_shared(space, shared));
  number_entities(&all, shared, INTERIOR);
  space->unknowns.interior_blocks = all.blocks;
  number_entities(&all, shared, SHARED);
  const numbering owned = all;
  number_entities(&all, shared, GHOST);

  const int32_t ghost_blocks = all.blocks - owned.blocks, ghosts = all.unknowns - owned.unknowns;
  ghost_owners owners = {0};
  NDLS_SCRATCH(pool->context, owners.blocks, ghost_blocks);
  NDLS_SCRATCH(pool->context, owners.unknowns, ghosts);
  for (int32_t e = 0; e < space->mesh->dimension; e++) NDLS_TRY(find_owners(&owned, e, &owners));
  ndls_unknowns *const unknowns = &space->unknowns;
  NDLS_TRY(ndls_halo_create(pool, owned.blocks, ghost_blocks, owners.blocks, &unknowns->blocks));
  NDLS_TRY(ndls_halo_create(pool, owned.unknowns, ghosts, owners.unknowns, &unknowns->halo));
  if (unknowns->halo.total <= PETSC_MAX_INT) return NDLS_OK;
  return NDLS_FAIL(pool->context, NDLS_ERROR_LIMIT,
                   "%lld unknowns are too many for this PETSc's indices: build it with 64-bit ones",
                   (long long)unknowns->halo.total);
}

bool ndls_space_is_valid(const ndls_space *space) {
  const ndls_halo *const halo = &space->unknowns.halo;
  int32_t count = 0;
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const ndls_halo *const nodes = &space->nodes[field].halo;
    for (int32_t node = 0; node < nodes->count; node++) {
      const int32_t first = space->unknowns.of_node[field][node];
      const bool fixed = field == NDLS_FIELD_U && space->fixed_tags[node] >= 0;
      if (fixed != (first < 0) || (fixed && space->boundary_tags[node] < 0)) return false;
      if (fixed) continue;
      if (first >= halo->count || (first < halo->owned) != (node < nodes->owned)) return false;
      count += ndls_field_components(space, field);
    }
  }
  return count == halo->count;
}
