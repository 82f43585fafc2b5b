/* The numbering of the nodes of one scalar Lagrange space. */
#ifndef NDLS_SPACE_NODES_H
#define NDLS_SPACE_NODES_H

#include "element/lagrange.h"
#include "element/simplex.h"
#include "mesh/mesh.h"

/* Owned vertex v is node v. */
typedef struct ndls_nodes {
  ndls_basis basis;
  ndls_halo halo;
  int32_t *of_cell; /* basis.size per cell */
  /* The first node inside the owned entities of each dimension, and inside the ghost ones. */
  int32_t first_owned[4], first_ghost[4];
} ndls_nodes;

/* Collective. Builds the entities that hold nodes. */
ndls_status ndls_nodes_create(ndls_pool *pool, ndls_mesh *mesh, int32_t degree, ndls_nodes *nodes);

/* The first of the consecutive nodes inside an entity. */
static inline int32_t ndls_first_node(const ndls_nodes *nodes, const ndls_mesh *mesh,
                                      int32_t entity_dimension, int32_t entity) {
  const int32_t owned = mesh->entities[entity_dimension].halo.owned;
  const int32_t each = nodes->basis.per_entity[entity_dimension];
  return entity < owned ? nodes->first_owned[entity_dimension] + entity * each
                        : nodes->first_ghost[entity_dimension] + (entity - owned) * each;
}

/* Entity number `index` of a cell. */
static inline int32_t ndls_cell_entity(const ndls_mesh *mesh, int32_t cell,
                                       int32_t entity_dimension, int32_t index) {
  if (entity_dimension == mesh->dimension) return cell;
  const int64_t count = ndls_simplex_entity_count(mesh->dimension, entity_dimension);
  return mesh->entities[entity_dimension].of_cell[cell * count + index];
}

/* The position of a cell's node i. It is the same, bit for bit, in all cells that share it: on
 * periodic sides, that on the lower one. */
void ndls_node_position(const ndls_nodes *nodes, const ndls_mesh *mesh, int32_t cell, int32_t i,
                        double *x);

#endif
