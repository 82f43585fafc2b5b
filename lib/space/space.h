/* The nodes of u and σ, and the unknowns of the linear system. */
#ifndef NDLS_SPACE_SPACE_H
#define NDLS_SPACE_SPACE_H

#include <nondivls/space.h>

#include "space/nodes.h"

/* The largest block is a face at degree 6, with 10 values of u and 6 nodes of σ. */
enum { NDLS_MAX_BLOCK_SIZE = 28 };

/* The unknowns inside one mesh entity form a block: its free values of u, then its values of σ.
 * Blocks that no other rank has come first, then the other owned ones, then ghosts. Within each
 * class, those of higher-dimensional entities come first. */
typedef struct ndls_unknowns {
  ndls_halo blocks, halo;  /* of the blocks, and of the single unknowns */
  int32_t *block_start;    /* block b is block_start[b] to block_start[b + 1] - 1 */
  int32_t *block_of[4];    /* for the entities of each dimension; -1 or NULL where there is none */
  int32_t *of_node[2];     /* by field: the first unknown of a node; -1 where u is fixed */
  int32_t interior_blocks; /* the size of the first class */
} ndls_unknowns;

struct ndls_space {
  ndls_object object;
  ndls_mesh *mesh;
  int32_t degree;
  ndls_nodes nodes[2]; /* by field */
  ndls_unknowns unknowns;
  int32_t *boundary_tags; /* per node of u: the highest tag of its boundary facets, or -1 */
  int32_t *fixed_tags;    /* the same of the facets on which u is given, and so is no unknown */
  uint8_t *fixed_facets;  /* per cell, a bit for each such facet; NULL for the whole boundary */
  /* NULL but in the space of a density, whose cells share no nodes, and in which none is fixed. It
   * counts the unknowns, and has the fixed facets, of this space. */
  struct ndls_space *continuous;
  double *shares; /* then each node's share of the domain */
};

static inline uint8_t ndls_fixed_facets(const ndls_space *space, int32_t cell) {
  return space->fixed_facets ? space->fixed_facets[cell] : space->mesh->cell_data[cell].boundary;
}

/* Collective. ndls_space_create(), but u is given only on the boundary facets v of each cell c with
 * bit v in fixed_facets[c]. NULL, on all ranks, stands for all that are straight. */
ndls_status ndls_space_create_fixing(ndls_mesh *mesh, int32_t degree, const uint8_t *fixed_facets,
                                     ndls_space **space);

/* Collective. The space of densities that goes with a space. The scratch holds a new one. */
ndls_status ndls_space_break(ndls_space *space, ndls_space **broken);

/* Collective. A new space, held by the scratch, which is one of densities if `model` is. */
ndls_status ndls_space_like(const ndls_space *model, ndls_mesh *mesh, int32_t degree,
                            ndls_space **space);

/* Collective. Makes a field's nodal values begin with those at the owned vertices, as they do
 * anyway but for a density. That gets the means over the cells there, in scratch memory. */
ndls_status ndls_at_vertices(const ndls_space *space, ndls_field field, const double **values);

/* Whether this rank numbers just the nodes that are not fixed, and only boundary nodes are fixed.
 */
bool ndls_space_is_valid(const ndls_space *space);

/* Collective. The last step in creating a space. */
ndls_status ndls_space_number_unknowns(ndls_space *space);

static inline bool ndls_is_field(ndls_field field) {
  return field == NDLS_FIELD_U || field == NDLS_FIELD_SIGMA;
}

static inline int32_t ndls_field_components(const ndls_space *space, ndls_field field) {
  return field == NDLS_FIELD_U ? 1 : space->mesh->dimension;
}

/* The values of u and σ on one cell. */
static inline int32_t ndls_cell_size(const ndls_space *space) {
  return space->nodes[NDLS_FIELD_U].basis.size +
         space->mesh->dimension * space->nodes[NDLS_FIELD_SIGMA].basis.size;
}

/* Spaces of one kind and degree on one mesh have the same nodes. */
static inline bool ndls_spaces_match(const ndls_space *a, const ndls_space *b) {
  return a->mesh == b->mesh && a->degree == b->degree && !a->continuous == !b->continuous;
}

#endif
