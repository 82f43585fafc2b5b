#include "form/boundary/term.h"

#include "form/boundary/side_equation.h"
#include "form/functional/functional.h"
#include "mesh/geometry.h"

ndls_status ndls_boundary_begin(const ndls_form *form, const ndls_solution *solution,
                                int32_t quadrature_degree, ndls_boundary_pass *pass) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_rule rule;
  *pass = (ndls_boundary_pass){.space = solution->space, .per_unit = 1};
  NDLS_TRY(ndls_rule_create(mesh->object.context, mesh->dimension - 1, quadrature_degree, &rule));
  NDLS_TRY(
      ndls_facets_begin(form, mesh, rule, NDLS_FACET_ADDS | NDLS_FACET_CONSTRAINS, &pass->facets));
  const int32_t capacity = pass->facets.batch.capacity;
  NDLS_SCRATCH(mesh->object.context, pass->weights, capacity);
  NDLS_SCRATCH(mesh->object.context, pass->residuals, capacity);
  if (ndls_has_side(&form->conditions, NDLS_CONDITION_CONSTRAINED))
    NDLS_SCRATCH(mesh->object.context, pass->constraints, capacity);
  return ndls_samples_allocate(solution, capacity, &pass->samples);
}

/* The terms of r at a constrained point. */
static ndls_side_terms terms_of_constraint(const ndls_boundary_pass *pass, int32_t p) {
  const ndls_constraint *const c = &pass->constraints[p];
  const double multiple = ndls_side_multiple(&pass->facets, p, pass->space->degree, c);
  return ndls_mix_terms(multiple, &c->best, 1 + multiple, &c->change);
}

static double residual_at(const ndls_boundary_pass *pass, int32_t p) {
  const ndls_state *const state = &pass->samples.state;
  if (!ndls_is_constrained(&pass->facets))
    return ndls_condition_residual(&pass->facets.terms, state, p);
  const ndls_side_terms terms = terms_of_constraint(pass, p);
  return ndls_point_residual(pass->space->mesh->dimension, &terms, state, p);
}

ndls_status ndls_boundary_load(ndls_boundary_pass *pass) {
  ndls_facet_pass *const facets = &pass->facets;
  NDLS_TRY(ndls_is_constrained(facets) ? ndls_constraints_load(facets, pass->constraints)
                                       : ndls_facets_load(facets));
  ndls_facets_sample(facets, &pass->samples);
  for (int32_t p = 0; p < facets->batch.points.count; p++)
    pass->residuals[p] = pass->per_unit * residual_at(pass, p);
  return NDLS_OK;
}

static double size_of_terms(const ndls_side_terms *terms, ndls_symmetric metric, double h) {
  double b[3];
  const double largest = ndls_scale_down(terms->b, b);
  return fabs(ndls_contract(metric, terms->A)) / h + largest * sqrt(ndls_bilinear(metric, b, b)) +
         h * fabs(terms->c);
}

/* With a time step's inertia as γ has it. Where there are no terms, the weight is 0. */
static double size_of_constraint(const ndls_boundary_pass *pass, ndls_symmetric metric, double h,
                                 int32_t p) {
  const ndls_constraint *const c = &pass->constraints[p];
  ndls_side_terms stationary = c->best;
  stationary.c -= pass->facets.form->derivative.rate;
  const double size =
      fmax(size_of_terms(&stationary, metric, h), size_of_terms(&c->change, metric, h));
  return isnormal(size) ? size * sqrt(1 + h * pass->facets.form->derivative.rate / size) : INFINITY;
}

static double size_of_condition(const ndls_boundary_pass *pass, ndls_symmetric metric, double h,
                                int32_t p) {
  if (ndls_is_constrained(&pass->facets)) return size_of_constraint(pass, metric, h, p);
  ndls_side_terms terms = {.c = pass->facets.terms.alpha[p]};
  ndls_vector_at(pass->facets.terms.beta, p, terms.b);
  return size_of_terms(&terms, metric, h);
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
    const double size = size_of_condition(pass, ndls_cofactors(d, shape), h, p);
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

static void find_constraint_slopes(const ndls_boundary_pass *pass, int32_t p, double *slopes) {
  const ndls_basis *const u = &pass->space->nodes[NDLS_FIELD_U].basis;
  const ndls_basis *const sigma = &pass->space->nodes[NDLS_FIELD_SIGMA].basis;
  const ndls_side_terms terms = terms_of_constraint(pass, p);
  const ndls_square A = ndls_entries(terms.A);
  ndls_jet jets[NDLS_MAX_BASIS_SIZE];
  ndls_basis_jets(&pass->facets, u, p, jets);
  for (int32_t i = 0; i < u->size; i++) *slopes++ = pass->weights[p] * terms.c * jets[i].value;
  ndls_basis_jets(&pass->facets, sigma, p, jets);
  for (int32_t a = 0; a < sigma->size; a++) {
    for (int32_t c = 0; c < u->dimension; c++) {
      *slopes++ =
          pass->weights[p] * (terms.b[c] * jets[a].value - ndls_dot(A.at[c], jets[a].gradient));
    }
  }
}

void ndls_boundary_slopes(const ndls_boundary_pass *pass, int32_t p, double *slopes) {
  if (ndls_is_constrained(&pass->facets)) {
    find_constraint_slopes(pass, p, slopes);
    return;
  }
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
