#include "space/nodes.h"

#include "mesh/periodic/periodic.h"

static ndls_status count_nodes(ndls_mesh *mesh, ndls_nodes *nodes, int32_t *owned,
                               int32_t *ghosts) {
  int64_t count = 0;
  for (int32_t e = 0; e <= mesh->dimension; e++) {
    if (e < mesh->dimension && nodes->basis.per_entity[e] > 0) {
      NDLS_TRY(ndls_mesh_build_entities(mesh, e));
    }
    nodes->first_owned[e] = (int32_t)count;
    count += (int64_t)nodes->basis.per_entity[e] * mesh->entities[e].halo.owned;
  }
  *owned = (int32_t)count;
  for (int32_t e = 0; e <= mesh->dimension; e++) {
    const ndls_halo *const entities = &mesh->entities[e].halo;
    nodes->first_ghost[e] = (int32_t)count;
    count += (int64_t)nodes->basis.per_entity[e] * (entities->count - entities->owned);
  }
  if (count > INT32_MAX / (mesh->dimension + 1)) {
    return NDLS_FAIL(mesh->object.context, NDLS_ERROR_LIMIT,
                     "degree %d gives one rank %lld nodes, too many for its 32-bit indices: use "
                     "more ranks",
                     nodes->basis.degree, (long long)count);
  }
  *ghosts = (int32_t)count - *owned;
  return NDLS_OK;
}

/* Finds the owners of the nodes inside the ghost entities of one dimension. */
static ndls_status find_owners(const ndls_nodes *nodes, const ndls_mesh *mesh, int32_t e,
                               ndls_remote *owners) {
  const ndls_halo *const entities = &mesh->entities[e].halo;
  const int32_t each = nodes->basis.per_entity[e];
  if (each == 0 || !entities->forest) return NDLS_OK;
  int32_t *first = NULL;
  NDLS_SCRATCH(entities->context, first, entities->count);
  for (int32_t i = 0; i < entities->owned; i++) first[i] = ndls_first_node(nodes, mesh, e, i);
  NDLS_TRY(ndls_halo_update(entities, first, sizeof *first));
  for (int32_t i = entities->owned; i < entities->count; i++) {
    for (int32_t j = 0; j < each; j++) {
      *owners++ = (ndls_remote){ndls_halo_owner(entities, i).rank, first[i] + j};
    }
  }
  return NDLS_OK;
}

static void list_cell_nodes(const ndls_nodes *nodes, const ndls_mesh *mesh) {
  int32_t *next = nodes->of_cell;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t e = 0; e <= mesh->dimension && nodes->basis.per_entity[e] > 0; e++) {
      for (int32_t i = 0; i < ndls_simplex_entity_count(mesh->dimension, e); i++) {
        const int32_t first = ndls_first_node(nodes, mesh, e, ndls_cell_entity(mesh, cell, e, i));
        for (int32_t j = 0; j < nodes->basis.per_entity[e]; j++) *next++ = first + j;
      }
    }
  }
}

ndls_status ndls_nodes_create(ndls_pool *pool, ndls_mesh *mesh, int32_t degree, ndls_nodes *nodes) {
  ndls_basis_init(&nodes->basis, mesh->dimension, degree);
  int32_t owned = 0, ghosts = 0;
  NDLS_TRY(count_nodes(mesh, nodes, &owned, &ghosts));
  ndls_remote *owners = NULL;
  NDLS_SCRATCH(pool->context, owners, ghosts);
  for (int32_t e = 0; e < mesh->dimension; e++) {
    NDLS_TRY(find_owners(nodes, mesh, e, owners + (nodes->first_ghost[e] - owned)));
  }
  NDLS_TRY(ndls_halo_create(pool, owned, ghosts, owners, &nodes->halo));
  NDLS_ALLOCATE(pool, nodes->of_cell, (int64_t)mesh->cell_count * nodes->basis.size);
  list_cell_nodes(nodes, mesh);
  return NDLS_OK;
}

void ndls_node_position(const ndls_nodes *nodes, const ndls_mesh *mesh, int32_t cell, int32_t i,
                        double *x) {
  const int32_t d = mesh->dimension;
  const int32_t *const vertices = mesh->cells + (int64_t)cell * (d + 1);
  const int32_t *const lattice = nodes->basis.lattice[i];
  /* Offsets from a vertex of the node's own entity keep a constant coordinate exact. */
  int32_t base = 0;
  while (lattice[base] == 0) base++;
  const double *const origin = mesh->coordinates + (int64_t)vertices[base] * d;
  for (int32_t c = 0; c < d; c++) {
    double offset = 0;
    for (int32_t v = base + 1; v <= d; v++) {
      offset += lattice[v] * (mesh->coordinates[(int64_t)vertices[v] * d + c] - origin[c]);
    }
    x[c] = origin[c] + offset / nodes->basis.degree;
  }
  if (mesh->open) ndls_wrap_point(mesh, x);
}
