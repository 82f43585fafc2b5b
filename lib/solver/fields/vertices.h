/* The vertex space within that of a high degree, with no stored interpolation P. It is the
 * embedding of multigrid/embedding.c, to which a test holds these kernels. A vertex's *jet* is its
 * u and σ. With the barycentric coordinates λ,
 *
 *     u(x) = Σ λ_a (u_a + ½ σ_a·(x − x_a)),      σ(x) = Σ λ_a σ_a. */
#ifndef NDLS_SOLVER_FIELDS_VERTICES_H
#define NDLS_SOLVER_FIELDS_VERTICES_H

#include "solver/multigrid/interpolation.h"
#include "solver/system.h"

typedef struct ndls_embedding {
  const ndls_space *space;
  ndls_square map; /* to the coordinates of the vertex space */
  /* For the entities of each dimension: the first unknown of u or -1, that of σ, the vertices. */
  int32_t *entities[4];
  ndls_entity_nodes *nodes; /* by dimension */
  ndls_lanes *places;       /* per vertex and image: 0 and half its coordinates */
  ndls_lanes *jets;         /* room for one at each of them */
} ndls_embedding;

ndls_status ndls_embedding_create(ndls_pool *pool, const ndls_space *space, ndls_embedding *p);

/* fine += P coarse, and coarse = Pᵀ fine, on this rank's owned and ghost unknowns. */
void ndls_embedding_prolong(const ndls_embedding *p, const double *coarse, double *fine);
void ndls_embedding_restrict(const ndls_embedding *p, const double *fine, double *coarse);

/* Collective. Creates the pattern of Pᵀ A P. */
ndls_status ndls_vertex_matrix_create(ndls_pool *pool, const ndls_mesh *mesh,
                                      const ndls_layout *layout, ndls_matrix *matrix);

/* Fills it from the cells of a matrix-free system, unfinished. */
ndls_status ndls_vertex_matrix_compute(const ndls_linear_system *system, ndls_matrix *matrix);

#endif
