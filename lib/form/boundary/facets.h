/* A pass over points on a rank's boundary facets, a batch of facets with one clause at a time.
 * The points of a curved facet are moved to the true boundary, where its cell's polynomials still
 * hold. */
#ifndef NDLS_FORM_BOUNDARY_FACETS_H
#define NDLS_FORM_BOUNDARY_FACETS_H

#include "form/terms/terms.h"

typedef struct ndls_batch_facet {
  int32_t cell, index;
  int32_t first;          /* of its points in the batch */
  double gradients[4][3]; /* of the cell's barycentric coordinates */
} ndls_batch_facet;

typedef struct ndls_facet_pass {
  const ndls_form *form;
  const ndls_mesh *mesh;
  ndls_rule rule;           /* its points have a coordinate for each vertex of a facet */
  uint32_t roles;           /* the ndls_facet_role bits of the facets to visit */
  ndls_selection selection; /* of cells, which may be changed before the first batch */
  int32_t clause, next_cell;

  int32_t facet_count, facet_capacity;
  ndls_batch_facet *facets;
  ndls_batch batch;
  int32_t *indices;    /* of each point's facet in its cell */
  double (*lambda)[4]; /* of each point in its cell */

  ndls_samples *inputs, iterate, trial;
  ndls_boundary_terms terms; /* complete for the kind, and finite */
} ndls_facet_pass;

/* Prepares a pass, in scratch memory. */
ndls_status ndls_facets_begin(const ndls_form *form, const ndls_mesh *mesh, ndls_rule rule,
                              uint32_t roles, ndls_facet_pass *pass);

/* Chooses the next batch's facets. False when none is left. */
bool ndls_facets_next(ndls_facet_pass *pass);

/* Finds their points and normals. */
ndls_status ndls_facets_place(ndls_facet_pass *pass);

/* The same, and fills pass->terms. */
ndls_status ndls_facets_load(ndls_facet_pass *pass);

/* Evaluates samples from ndls_samples_allocate() at the points of the batch. */
void ndls_facets_sample(const ndls_facet_pass *pass, const ndls_samples *samples);

/* The residual α u + β·σ − g at point p. */
static inline double ndls_condition_residual(const ndls_boundary_terms *terms,
                                             const ndls_state *state, int32_t p) {
  double sum = terms->alpha[p] * state->u[p] - terms->g[p];
  for (int32_t i = 0; i < 3; i++) sum += terms->beta[i][p] * state->sigma[i][p];
  return sum;
}

/* Entry p of three arrays. */
static inline void ndls_vector_at(double *const components[3], int32_t p, double vector[3]) {
  for (int32_t i = 0; i < 3; i++) vector[i] = components[i][p];
}

/* The measure of a facet after the map that rounds `shape`. */
double ndls_facet_measure(const ndls_mesh *mesh, const ndls_batch_facet *facet,
                          ndls_symmetric shape);

/* Collective. Writes the given values of u to the owned nodes that are fixed. */
ndls_status ndls_sample_dirichlet(const ndls_form *form, const ndls_space *space, double *values);

#endif
