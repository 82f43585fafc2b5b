/* The nodes of u and σ, and the unknowns of the linear system. */
#ifndef NDLS_SPACE_SPACE_H
#define NDLS_SPACE_SPACE_H

#include <nondivls/space.h>

#include "element/lagrange.h"
#include "mesh/mesh.h"

/* The nodes of one scalar Lagrange space. Owned vertex v is node v. */
typedef struct ndls_nodes {
  ndls_basis basis;
  ndls_halo halo;
  int32_t *of_cell; /* basis.size per cell */
  /* The first node inside the owned entities of each dimension, and inside the ghost ones. */
  int32_t first_owned[4], first_ghost[4];
} ndls_nodes;

/* The unknowns inside one mesh entity form a block: its free values of u, then its values of σ.
 * Blocks of higher-dimensional entities come first, and ghosts last. */
typedef struct ndls_unknowns {
  ndls_halo blocks, halo; /* of the blocks, and of the single unknowns */
  int32_t *block_start;   /* block b is block_start[b] to block_start[b + 1] - 1 */
  int32_t *block_of[4];   /* for the entities of each dimension; -1 or NULL where there is none */
  int32_t *of_node[2];    /* by field: the first unknown of a node; -1 for u on the boundary */
} ndls_unknowns;

struct ndls_space {
  ndls_object object;
  ndls_mesh *mesh;
  int32_t degree;
  ndls_nodes nodes[2]; /* by field */
  ndls_unknowns unknowns;
  int32_t *boundary_tags; /* per node of u: the highest tag of its boundary facets, or -1 */
};

static inline int32_t ndls_field_components(const ndls_space *space, ndls_field field) {
  return field == NDLS_FIELD_U ? 1 : space->mesh->dimension;
}

/* Spaces of one degree on one mesh are numbered alike. */
static inline bool ndls_spaces_match(const ndls_space *a, const ndls_space *b) {
  return a->mesh == b->mesh && a->degree == b->degree;
}

#endif
