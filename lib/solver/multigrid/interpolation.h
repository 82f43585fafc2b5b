/* Maps from a vertex space, which has a block (u, σ) of d + 1 numbers at each of its points. */
#ifndef NDLS_SOLVER_MULTIGRID_INTERPOLATION_H
#define NDLS_SOLVER_MULTIGRID_INTERPOLATION_H

#include "algebra/matrix.h"
#include "space/space.h"

/* The points of a vertex space. */
typedef struct ndls_cloud {
  int32_t dimension;
  ndls_halo blocks, unknowns;
  ndls_layout layout;
  double (*x)[3];        /* of the owned points */
  bool *fixed;           /* there u is given: a zero column of P */
  double fixed_diagonal; /* what the matrix gets there instead */
  ndls_graph edges;      /* this rank's share of the lower triangle, ghosts included */
} ndls_cloud;

/* Collective. Leaves `x` and the fields after it to be filled. The cloud must stay at its address.
 */
ndls_status ndls_cloud_create(ndls_pool *pool, int32_t dimension, int32_t owned, int32_t ghosts,
                              const ndls_remote *owners, ndls_cloud *cloud);

typedef struct ndls_interpolation {
  const ndls_layout *fine, *coarse;
  ndls_graph parents;   /* of each fine block, ghosts included */
  int64_t *value_first; /* per fine block */
  double *values;       /* for each parent and each unknown of the block, d + 1 weights */
} ndls_interpolation;

/* Makes room for the values, once the layouts and the parents are set. */
ndls_status ndls_interpolation_allocate(ndls_pool *pool, ndls_interpolation *p);

/* The map to the coordinates of the vertex space. It is upper triangular. */
ndls_square ndls_vertex_map(const ndls_mesh *mesh);

/* Collective. The mesh's vertices, without their edges. */
ndls_status ndls_cloud_of_vertices(ndls_pool *pool, const ndls_space *space, ndls_cloud *cloud);

/* Collective. Embeds the space of the mesh's vertices in `space`. */
ndls_status ndls_embed_vertices(ndls_pool *pool, const ndls_space *space, const ndls_layout *layout,
                                ndls_cloud *vertices, ndls_interpolation *p);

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
