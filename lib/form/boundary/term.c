#include "form/boundary/term.h"

#include "form/functional/functional.h"

ndls_status ndls_boundary_begin(const ndls_form *form, const ndls_solution *solution,
                                int32_t quadrature_degree, ndls_boundary_pass *pass) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_rule rule;
  *pass = (ndls_boundary_pass){.space = solution->space, .per_unit = 1};
  NDLS_TRY(ndls_rule_create(mesh->object.context, mesh->dimension - 1, quadrature_degree, &rule));
  NDLS_TRY(ndls_facets_begin(form, mesh, rule, NDLS_FACET_ADDS, &pass->facets));
  const int32_t capacity = pass->facets.batch.capacity;
  NDLS_SCRATCH(mesh->object.context, pass->weights, capacity);
  NDLS_SCRATCH(mesh->object.context, pass->residuals, capacity);
  return ndls_samples_allocate(solution, capacity, &pass->samples);
}

ndls_status ndls_boundary_load(ndls_boundary_pass *pass) {
  NDLS_TRY(ndls_facets_load(&pass->facets));
  ndls_facets_sample(&pass->facets, &pass->samples);
  for (int32_t p = 0; p < pass->facets.batch.points.count; p++) {
    pass->residuals[p] =
        pass->per_unit * ndls_condition_residual(&pass->facets.terms, &pass->samples.state, p);
  }
  return NDLS_OK;
}

static void weigh_facet(const ndls_boundary_pass *pass, const ndls_cell_weights *weights,
                        const ndls_batch_facet *facet) {
  const ndls_facet_pass *const facets = &pass->facets;
  const int32_t d = facets->mesh->dimension;
  const ndls_cell_metric *const metric =
      weights && weights->metrics ? &weights->metrics[facet->cell] : NULL;
  const ndls_symmetric shape = metric ? metric->shape : ndls_identity(d);
  const double h = metric ? metric->h : facets->batch.h[facet->first];
  double factor = sqrt(h * ndls_facet_measure(facets->mesh, facet, shape));
  if (weights && weights->omega) factor *= weights->omega[facet->cell];
  if (facets->form->functional == NDLS_FUNCTIONAL_INVERSE_H) factor /= h;
  if (pass->space->degree == 1)
    factor *= ndls_lowest_order_length(facets->form, facets->mesh, metric != NULL) / h;
  const bool is_scaled = ndls_has_trait(facets->form, NDLS_OWN_CONDITIONS);
  for (int32_t q = 0, p = facet->first; q < facets->rule.size; q++, p++) {
    double beta[3];
    ndls_vector_at(facets->terms.beta, p, beta);
    const double largest = ndls_scale_down(beta, beta);
    const double size = largest * sqrt(ndls_bilinear(ndls_cofactors(d, shape), beta, beta)) +
                        h * fabs(facets->terms.alpha[p]);
    pass->weights[p] = factor * sqrt(facets->rule.weights[q]) / (is_scaled ? 1 : size);
  }
}

void ndls_boundary_weigh(ndls_boundary_pass *pass, const ndls_cell_weights *weights) {
  for (int32_t f = 0; f < pass->facets.facet_count; f++)
    weigh_facet(pass, weights, &pass->facets.facets[f]);
}

double ndls_facet_energy(const ndls_boundary_pass *pass, const ndls_batch_facet *facet) {
  double sum = 0;
  for (int32_t p = facet->first; p < facet->first + pass->facets.rule.size; p++)
    sum += (pass->weights[p] * pass->residuals[p]) * (pass->weights[p] * pass->residuals[p]);
  return sum;
}

void ndls_boundary_slopes(const ndls_boundary_pass *pass, int32_t p, double *slopes) {
  const ndls_basis *const u = &pass->space->nodes[NDLS_FIELD_U].basis;
  const ndls_basis *const sigma = &pass->space->nodes[NDLS_FIELD_SIGMA].basis;
  const ndls_boundary_terms *const terms = &pass->facets.terms;
  double shapes[NDLS_MAX_BASIS_SIZE];
  ndls_basis_evaluate(u, pass->facets.lambda[p], shapes, NULL, NULL);
  for (int32_t i = 0; i < u->size; i++) *slopes++ = pass->weights[p] * terms->alpha[p] * shapes[i];
  ndls_basis_evaluate(sigma, pass->facets.lambda[p], shapes, NULL, NULL);
  for (int32_t a = 0; a < sigma->size; a++) {
    for (int32_t c = 0; c < u->dimension; c++)
      *slopes++ = pass->weights[p] * terms->beta[c][p] * shapes[a];
  }
}
