/* Maps from a vertex space, which has a block (u, σ) of d + 1 numbers at each of its points. */
#ifndef NDLS_SOLVER_MULTIGRID_INTERPOLATION_H
#define NDLS_SOLVER_MULTIGRID_INTERPOLATION_H

#include "algebra/dense.h"
#include "algebra/matrix.h"
#include "space/space.h"

/* The periods in the coordinates of a vertex space. A step spans turns[k]·step of period k. */
typedef struct ndls_periods {
  int32_t count;
  double along[3][3], turns[3][3];
} ndls_periods;

/* The points of a vertex space. */
typedef struct ndls_cloud {
  int32_t dimension;
  ndls_halo blocks, unknowns;
  ndls_layout layout;
  double (*x)[3];        /* of the owned points */
  bool *fixed;           /* there u is given: a zero column of P */
  double fixed_diagonal; /* what the matrix gets there instead */
  ndls_periods periods;
  ndls_graph edges; /* this rank's share of the lower triangle, ghosts included */
} ndls_cloud;

/* Collective. Leaves `x` and the fields after it to be filled. The cloud must stay at its address.
 */
ndls_status ndls_cloud_create(ndls_pool *pool, int32_t dimension, int32_t owned, int32_t ghosts,
                              const ndls_remote *owners, ndls_cloud *cloud);

/* How an interpolation holds its weights. Transfers take as long as reading them does. */
typedef enum ndls_interpolation_kind {
  /* `values` has d + 1 weights for each parent of a block and each of its unknowns. */
  NDLS_INTERPOLATE_BLOCKS,
  /* From points to points. `values` has d + 2 numbers for each parent: the d + 1 weights of u, and
   * the one of each component of σ in itself. */
  NDLS_INTERPOLATE_POINTS,
  /* At degree 2. `values` has d + 1 numbers for each vertex: the weight of its u at the middle of
   * an edge, and its coordinates over 8, whose differences are the weights of its σ there. */
  NDLS_INTERPOLATE_MIDPOINTS
} ndls_interpolation_kind;

typedef struct ndls_interpolation {
  ndls_interpolation_kind kind;
  const ndls_layout *fine, *coarse;
  ndls_graph parents;   /* of each fine block, ghosts included */
  int32_t inner_blocks; /* the first so many are edges, faces or cells that no other rank has */
  int64_t value_count;
  double *values;
  int64_t *value_first;    /* per fine block, for the first kind */
  double at_vertex[4 * 4]; /* for the third: the weights of a vertex with a free u in itself */
} ndls_interpolation;

/* Makes room for the values, once the kind, the layouts and the parents are set. */
ndls_status ndls_interpolation_allocate(ndls_pool *pool, ndls_interpolation *p);

/* The weights of the vertex `near` at the middle of its edge to `far`. */
NDLS_INLINE void ndls_load_midpoint(int64_t n, const ndls_interpolation *p, int64_t near,
                                    int64_t far, ndls_lanes *weights) {
  const ndls_lanes own = NDLS_LOAD(p->values + near * n);
  *weights = NDLS_SHUFFLE(own, NDLS_LOAD(p->values + far * n) - own, 0, 5, 6, 7);
}

/* For each of the m unknowns of block i, the n = d + 1 weights of the parent at place k among the
 * graph's targets. The lanes beyond those mean nothing. */
NDLS_INLINE void ndls_load_weights(ndls_interpolation_kind kind, int64_t m, int64_t n,
                                   const ndls_interpolation *p, int32_t i, int32_t k,
                                   ndls_lanes *weights) {
  const int32_t first = p->parents.first[i];
  if (kind == NDLS_INTERPOLATE_POINTS) {
    const double *const values = p->values + k * (n + 1);
    weights[0] = NDLS_LOAD(values);
    for (int64_t r = 1; r < m; r++)
      weights[r] = values[n] * (ndls_lanes){0, r == 1, r == 2, r == 3};
  } else if (kind == NDLS_INTERPOLATE_MIDPOINTS && m == 1) {
    const int32_t *const ends = p->parents.targets + first;
    ndls_load_midpoint(n, p, ends[k - first], ends[first + 1 - k], weights);
  } else {
    const double *const values = kind == NDLS_INTERPOLATE_MIDPOINTS
                                     ? p->at_vertex + (n - m) * n
                                     : p->values + p->value_first[i] + (k - first) * m * n;
    weights[0] = NDLS_LOAD(values);
    for (int64_t r = 1; r < m; r++) weights[r] = NDLS_LOAD(values + r * n);
  }
}

/* The barycentric coordinates of the nodes inside an entity, by field. */
typedef struct ndls_entity_nodes {
  double lambda[2][NDLS_MAX_BLOCK_SIZE][4];
} ndls_entity_nodes;

/* For the entities of each dimension. */
void ndls_find_entity_nodes(const ndls_space *space, ndls_entity_nodes *nodes);

/* For each block of the space, the vertices of its entity, or `with_images` its corners in one
 * cell. */
ndls_status ndls_list_block_vertices(ndls_pool *pool, const ndls_space *space, bool with_images,
                                     ndls_graph *parents);

/* The map to the coordinates of the vertex space. It is upper triangular. */
ndls_square ndls_vertex_map(const ndls_mesh *mesh);

/* Collective. The mesh's vertices, without their edges. */
ndls_status ndls_cloud_of_vertices(ndls_pool *pool, const ndls_space *space, ndls_cloud *cloud);

/* Collective. Embeds the space of the mesh's vertices in `space`. */
ndls_status ndls_embed_vertices(ndls_pool *pool, const ndls_space *space, const ndls_layout *layout,
                                ndls_cloud *vertices, ndls_interpolation *p);

/* Collective. The same with all weights spelled out, also at degree 2. */
ndls_status ndls_embed_by_blocks(ndls_pool *pool, const ndls_space *space,
                                 const ndls_layout *layout, ndls_cloud *vertices,
                                 ndls_interpolation *p);

/* Collective. Picks coarse points among the `fine` ones, and connects them. */
ndls_status ndls_coarsen(ndls_pool *pool, const ndls_cloud *fine, ndls_cloud *coarse,
                         ndls_interpolation *p);

/* fine += P coarse, and coarse = Pᵀ fine, on this rank's owned and ghost unknowns. */
void ndls_prolong(const ndls_interpolation *p, const double *coarse, double *fine);
void ndls_restrict(const ndls_interpolation *p, const double *fine, double *coarse);

/* Collective. Creates the pattern of Pᵀ A P, and fills it, unfinished. */
ndls_status ndls_galerkin_create(ndls_pool *pool, const ndls_matrix *fine,
                                 const ndls_interpolation *p, ndls_matrix *coarse);
ndls_status ndls_galerkin_compute(const ndls_matrix *fine, const ndls_interpolation *p,
                                  ndls_matrix *coarse);

/* The kernels in plain loops, which say what they compute. Only tests call them. */
void ndls_reference_prolong(const ndls_interpolation *p, const double *coarse, double *fine);
void ndls_reference_restrict(const ndls_interpolation *p, const double *fine, double *coarse);
void ndls_reference_galerkin(const ndls_matrix *fine, const ndls_interpolation *p,
                             ndls_matrix *coarse);

#endif
