/* The terms of the boundary facets. A condition is evaluated on the true boundary, and tested on
 * the straight facet. */
#include <string.h>

#include "form/boundary/facets.h"
#include "form/boundary/sides.h"
#include "form/galerkin/assembly.h"
#include "mesh/geometry.h"

/* A value of u that no node fixes, as on a curved side, outweighs its cell's matrix by this much.
 * It then holds in the mean against each v, and the penalty costs no consistency. */
static const double PENALTY = 1e4;

/* α φ + β·∇φ at point p, for each function φ of a basis. */
static void apply_condition(const ndls_facet_pass *pass, const ndls_basis *basis, int32_t p,
                            double *results) {
  const ndls_batch_facet *const facet = &pass->facets[p / pass->rule.size];
  double beta[3], along[3] = {0}, gradients[NDLS_MAX_BASIS_SIZE][3];
  ndls_vector_at(pass->terms.beta, p, beta);
  for (int32_t r = 0; r < basis->dimension; r++) along[r] = ndls_dot(beta, facet->gradients[r + 1]);
  ndls_basis_evaluate(basis, pass->lambda[p], results, gradients, NULL);
  for (int32_t j = 0; j < basis->size; j++) {
    results[j] *= pass->terms.alpha[p];
    for (int32_t r = 0; r < basis->dimension; r++) results[j] += along[r] * gradients[j][r];
  }
}

/* From differences, so that a constant leaves no rounding for a well to magnify. */
double ndls_galerkin_condition_residual(const ndls_facet_pass *pass, const ndls_solution *origin,
                                        int32_t p) {
  const ndls_nodes *const nodes = &origin->space->nodes[NDLS_FIELD_U];
  const int32_t *const own = nodes->of_cell + (int64_t)pass->batch.cell[p] * nodes->basis.size;
  const double *const u = origin->values[NDLS_FIELD_U];
  double results[NDLS_MAX_BASIS_SIZE],
      residual = pass->terms.alpha[p] * u[own[0]] - pass->terms.g[p];
  apply_condition(pass, &nodes->basis, p, results);
  for (int32_t j = 1; j < nodes->basis.size; j++) residual += results[j] * (u[own[j]] - u[own[0]]);
  return residual;
}

double ndls_galerkin_condition_weight(const ndls_galerkin_assembly *a, const ndls_facet_pass *pass,
                                      const ndls_batch_facet *facet, int32_t q, double residual) {
  const ndls_mesh *const mesh = pass->mesh;
  const int32_t p = facet->first + q;
  double beta[3], n[3];
  ndls_vector_at(pass->terms.beta, p, beta);
  ndls_vector_at(pass->batch.normal, p, n);
  const double crossing = ndls_dot(beta, n), weight = pass->rule.weights[q];
  if (crossing == 0)
    return weight * PENALTY * a->system->cell_sizes[facet->cell] / pass->terms.alpha[p];
  const double mean = *ndls_on_facet(a, NDLS_MEAN, facet->cell, facet->index, q) +
                      ndls_released_mean(a, facet->cell, facet->index, q, residual / crossing);
  return weight * ndls_facet_measure(mesh, facet, ndls_identity(mesh->dimension)) * mean / crossing;
}

static ndls_status add_facet(const ndls_galerkin_assembly *a, const ndls_facet_pass *pass,
                             const ndls_batch_facet *facet, double *entries) {
  const ndls_nodes *const nodes = &a->space->nodes[NDLS_FIELD_U];
  const int64_t n = nodes->basis.size;
  for (int32_t q = 0; a->is_anchored && q < pass->rule.size; q++)
    a->is_anchored[facet->cell] |= pass->terms.alpha[facet->first + q] != 0;
  if (a->form->conditions.are_forward) return NDLS_OK; /* see form/forward/sides.h */
  memset(entries, 0, n * n * sizeof *entries);
  for (int32_t q = 0, p = facet->first; q < pass->rule.size; q++, p++) {
    const double residual = ndls_galerkin_condition_residual(pass, a->origin, p);
    const double weight = ndls_galerkin_condition_weight(a, pass, facet, q, residual);
    const double *const tests =
        a->facet_table.values + ((int64_t)facet->index * pass->rule.size + q) * n;
    double results[NDLS_MAX_BASIS_SIZE];
    apply_condition(pass, &nodes->basis, p, results);
    for (int32_t k = 0; k < a->facet_node_count; k++) {
      const int64_t i = a->facet_nodes[facet->index][k];
      a->system->rhs[nodes->of_cell[facet->cell * n + i]] -= weight * tests[i] * residual;
      for (int64_t j = 0; j < n; j++) entries[i * n + j] += weight * tests[i] * results[j];
    }
  }
  if (a->with_matrix) ndls_nodal_add_cell(a->system->matrix, facet->cell, entries);
  return NDLS_OK;
}

ndls_status ndls_galerkin_add_conditions(const ndls_galerkin_assembly *a) {
  ndls_context *const context = a->space->object.context;
  const ndls_conditions *const conditions = &a->form->conditions;
  if (ndls_boundary_is_plain(conditions, a->space->mesh)) return NDLS_OK;
  ndls_facet_pass pass;
  double *entries = NULL;
  int32_t *crossings = NULL;
  NDLS_SCRATCH(context, entries, (int64_t)a->facet_table.size * a->facet_table.size);
  NDLS_SCRATCH(context, crossings, conditions->count);
  NDLS_TRY(ndls_facets_begin(a->form, a->space->mesh, a->facet_rule, NDLS_FACET_ADDS, &pass));
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_load(&pass));
    ndls_note_crossings(&pass, crossings);
    for (int32_t f = 0; f < pass.facet_count; f++)
      NDLS_TRY(add_facet(a, &pass, &pass.facets[f], entries));
  }
  return ndls_check_crossings(context, conditions, crossings);
}
