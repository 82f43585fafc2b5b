/* The term of a state constraint. It takes the best control's residual out of the share that the
 * side has in its cell's integral, and puts in that of the best which stays inside. */
#include <stdlib.h>
#include <string.h>

#include "form/boundary/constraint.h"
#include "form/galerkin/assembly.h"
#include "form/galerkin/test_functions.h"
#include "mesh/geometry.h"

static double apply(const ndls_side_terms *terms, const ndls_jet *jet) {
  return terms->c * jet->value + ndls_dot(terms->b, jet->gradient) -
         ndls_contract(terms->A, jet->hessian);
}

static double share_of_side(const ndls_galerkin_assembly *a, int32_t cell) {
  const ndls_mesh *const mesh = a->space->mesh;
  const int32_t k = a->space->degree;
  return (getenv("TH") ? atof(getenv("TH")) : 1) * mesh->dimension * ndls_mesh_cell_measure(mesh, cell) / (k * (k + 1));
}

static ndls_status add_facet(const ndls_galerkin_assembly *a, const ndls_facet_pass *pass,
                             const ndls_batch_facet *facet, const ndls_constraint *constraints,
                             double *entries) {
  const ndls_nodes *const nodes = &a->space->nodes[NDLS_FIELD_U];
  const int64_t n = nodes->basis.size;
  const double share = share_of_side(a, facet->cell);
  memset(entries, 0, n * n * sizeof *entries);
  for (int32_t q = 0, p = facet->first; q < pass->rule.size; q++, p++) {
    const ndls_side_terms *const best = &constraints[p].best, *change = &constraints[p].change;
    const double weight =
        share * pass->rule.weights[q] *
        ndls_test_gamma(pass->mesh, best->A, best->b, best->c + a->form->derivative.rate);
    const ndls_jet origin = ndls_jet_of_u(pass, a->origin, p);
    const double residual = apply(change, &origin) - change->f;
    const double *const tests =
        a->facet_table.values + ((int64_t)facet->index * pass->rule.size + q) * n;
    ndls_jet jets[NDLS_MAX_BASIS_SIZE];
    ndls_basis_jets(pass, &nodes->basis, p, jets);
    for (int32_t k = 0; k < a->facet_node_count; k++) {
      const int64_t i = a->facet_nodes[facet->index][k];
      a->system->rhs[nodes->of_cell[facet->cell * n + i]] -= weight * tests[i] * residual;
      for (int64_t j = 0; j < n; j++)
        entries[i * n + j] += weight * tests[i] * apply(change, &jets[j]);
    }
  }
  return a->with_matrix ? ndls_nodal_add_cell(a->system->matrix, facet->cell, entries) : NDLS_OK;
}

ndls_status ndls_galerkin_add_constraints(const ndls_galerkin_assembly *a) {
  if (!ndls_has_side(&a->form->conditions, NDLS_CONDITION_CONSTRAINED)) return NDLS_OK;
  ndls_context *const context = a->space->object.context;
  ndls_form form = *a->form;
  form.derives_from_u = ndls_tests_derive_from_u(&form);
  ndls_facet_pass pass;
  ndls_constraint *constraints = NULL;
  double *entries = NULL;
  NDLS_TRY(ndls_facets_begin(&form, a->space->mesh, a->facet_rule, NDLS_FACET_CONSTRAINS, &pass));
  NDLS_SCRATCH(context, constraints, pass.batch.capacity);
  NDLS_SCRATCH(context, entries, (int64_t)a->facet_table.size * a->facet_table.size);
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_constraints_load(&pass, constraints));
    for (int32_t f = 0; f < pass.facet_count; f++)
      NDLS_TRY(add_facet(a, &pass, &pass.facets[f], constraints, entries));
  }
  return NDLS_OK;
}
