/* The term of a state constraint. It takes the best control's residual out of the share that the
 * side has in its cell's integral, and puts in that of the best which stays inside. */
#include <string.h>

#include "form/boundary/constrained_corners.h"
#include "form/boundary/side_equation.h"
#include "form/galerkin/assembly.h"
#include "form/galerkin/test_functions.h"
#include "mesh/geometry.h"

/* The weight that Lobatto's rule of this degree gives the end of a line across the cell. */
static double share_of_side(const ndls_galerkin_assembly *a, int32_t cell) {
  const ndls_mesh *const mesh = a->space->mesh;
  const int32_t k = a->space->degree;
  return mesh->dimension * ndls_mesh_cell_measure(mesh, cell) / (k * (k + 1));
}

/* δ b for the part of the drift that runs along the side. */
static void find_upwind(const ndls_facet_pass *pass, int32_t p, int32_t degree,
                        ndls_side_terms inside, double upwind[3]) {
  double n[3];
  ndls_vector_at(pass->batch.normal, p, n);
  const double across = ndls_dot(inside.b, n), rate = ndls_rate_of_terms(pass, p, degree, &inside);
  for (int32_t i = 0; i < 3; i++)
    upwind[i] = rate > 0 ? degree * (inside.b[i] - across * n[i]) / (2 * rate) : 0;
}

ndls_side_test ndls_constraint_test(const ndls_galerkin_assembly *a, const ndls_facet_pass *pass,
                                    int32_t p, const ndls_constraint *constraint) {
  const ndls_side_terms *const best = &constraint->best;
  const int32_t degree = a->space->degree;
  ndls_side_test test = {.weight = share_of_side(a, pass->batch.cell[p]) *
                                   pass->rule.weights[p % pass->rule.size] *
                                   ndls_test_gamma(pass->mesh, best->A, best->b, best->c),
                         .multiple = ndls_side_multiple(pass, p, degree, constraint)};
  find_upwind(pass, p, degree, ndls_mix_terms(1, best, 1, &constraint->change), test.upwind);
  return test;
}

static void add_point(const ndls_galerkin_assembly *a, const ndls_facet_pass *pass, int32_t p,
                      const ndls_constraint *constraint, double *entries) {
  const ndls_nodes *const nodes = &a->space->nodes[NDLS_FIELD_U];
  const int64_t n = nodes->basis.size;
  const int32_t cell = pass->batch.cell[p];
  const ndls_side_terms *const change = &constraint->change;
  const ndls_side_terms inside = ndls_mix_terms(1, &constraint->best, 1, change);
  const ndls_side_test test = ndls_constraint_test(a, pass, p, constraint);
  const ndls_jet origin = ndls_jet_of_u(pass, a->origin, p);
  ndls_jet jets[NDLS_MAX_BASIS_SIZE];
  ndls_basis_jets(pass, &nodes->basis, p, jets);
  for (int32_t k = 0; k < a->facet_node_count; k++) {
    const int64_t i = a->facet_nodes[pass->indices[p]][k];
    const double v = jets[i].value, upwinded = v + ndls_dot(test.upwind, jets[i].gradient);
    const ndls_side_terms row =
        ndls_mix_terms(test.weight * v, change, test.weight * test.multiple * upwinded, &inside);
    a->system->rhs[nodes->of_cell[cell * n + i]] -= ndls_apply_terms(&row, &origin) - row.f;
    for (int64_t j = 0; j < n; j++) entries[i * n + j] += ndls_apply_terms(&row, &jets[j]);
  }
}

static ndls_status add_facet(const ndls_galerkin_assembly *a, const ndls_facet_pass *pass,
                             const ndls_batch_facet *facet, const ndls_constraint *constraints,
                             double *entries) {
  memset(entries, 0, (size_t)a->facet_table.size * a->facet_table.size * sizeof *entries);
  for (int32_t p = facet->first; p < facet->first + pass->rule.size; p++)
    add_point(a, pass, p, &constraints[p], entries);
  if (a->with_matrix) ndls_nodal_add_cell(a->system->matrix, facet->cell, entries);
  return NDLS_OK;
}

static ndls_status add_corners(const ndls_galerkin_assembly *a, const ndls_form *form,
                               double *entries) {
  ndls_corner_pass pass;
  ndls_constraint *constraints = NULL;
  NDLS_TRY(ndls_corners_begin(form, a->space->mesh, &pass));
  NDLS_SCRATCH(a->space->object.context, constraints, pass.facets.batch.capacity);
  while (ndls_facets_next(&pass.facets)) {
    NDLS_TRY(ndls_corners_load(&pass, constraints));
    for (int32_t f = 0; f < pass.facets.facet_count; f++)
      NDLS_TRY(add_facet(a, &pass.facets, &pass.facets.facets[f], constraints, entries));
  }
  return NDLS_OK;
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
  return a->space->mesh->dimension == 2 ? add_corners(a, &form, entries) : NDLS_OK;
}
