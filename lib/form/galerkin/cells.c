/* The terms of the cells, and the order of an assembly. */
#include <string.h>

#include "algebra/lane_products.h"
#include "form/assembly/singular.h"
#include "form/galerkin/assembly.h"
#include "form/galerkin/cell_matrices.h"
#include "form/terms/eigenvalues.h"

/* Parts the lanes. The spare ones repeat the last cell, and so go first. */
NDLS_KERNEL static void store_matrices(const ndls_galerkin_system *system, const ndls_pack *pack,
                                       int64_t size, const ndls_lanes *entries) {
  double *matrices[NDLS_LANES];
  ndls_lanes largest = {0}, rows[NDLS_LANES];
  for (int32_t l = 0; l < NDLS_LANES; l++)
    matrices[l] = ndls_nodal_cell(system->matrix, pack->cells[l]);
  for (int64_t k = 0; k < size; k += NDLS_LANES) {
    const int64_t first = k + NDLS_LANES <= size ? k : size - NDLS_LANES;
    ndls_lanes most = {0};
    ndls_transpose_lanes(entries + first, rows);
    NDLS_UNROLL for (int32_t l = NDLS_LANES - 1; l >= 0; l--) {
      const ndls_lanes sizes = NDLS_MAGNITUDES(entries[first + l]);
      memcpy(matrices[l] + first, &rows[l], sizeof *rows);
      most = NDLS_LARGER(most, sizes);
    }
    largest = NDLS_LARGER(largest, most);
  }
  for (int32_t l = 0; l < pack->count; l++) system->cell_sizes[pack->cells[l]] = largest[l];
}

static void add_pack(const ndls_galerkin_assembly *a, ndls_cell_integrals *w, const ndls_pack *pack,
                     const ndls_lanes *residuals) {
  const int64_t n = w->table.size;
  ndls_integrate_pack(w, pack, residuals);
  ndls_galerkin_add_jumps(a, pack, w->entries, w->loads);
  if (w->entries) store_matrices(a->system, pack, n * n, w->entries);
  for (int32_t l = 0; l < pack->count; l++) {
    if (w->entries)
      a->system->matrix->diffusions[pack->cells[l]] = NDLS_SYMMETRIC_AT(
          a->space->mesh->dimension, w->pass->equation.terms.A, pack->offset * NDLS_LANES + l);
    const int32_t *const nodes = a->space->nodes[NDLS_FIELD_U].of_cell + pack->cells[l] * n;
    for (int64_t i = 0; i < n; i++) {
      a->system->rhs[nodes[i]] -= w->loads[i][0][l];
      a->system->unit_load[nodes[i]] += w->loads[i][1][l];
    }
  }
}

/* Those of the constant that the origin has at each cell's first node. */
static void find_level_residuals(const ndls_solution *origin, const ndls_terms_pass *pass,
                                 double *residuals) {
  const ndls_nodes *const nodes = &origin->space->nodes[NDLS_FIELD_U];
  for (int32_t g = 0; g < pass->cells.pack_count; g++) {
    const ndls_pack *const pack = &pass->cells.packs[g];
    ndls_lanes level = {0};
    for (int32_t l = 0; l < NDLS_LANES; l++)
      level[l] =
          origin->values[NDLS_FIELD_U][nodes->of_cell[(int64_t)pack->cells[l] * nodes->basis.size]];
    for (int32_t q = 0; q < pass->cells.rule.size; q++) {
      ndls_pack_part(pack, residuals)[q] =
          ndls_pack_part(pack, pass->terms.c)[q] * level - ndls_pack_part(pack, pass->terms.f)[q];
    }
  }
}

static ndls_status add_cells(const ndls_galerkin_assembly *a) {
  ndls_context *const context = a->space->object.context;
  const double constant = ndls_constant_factor(a->form) * a->origin->constant;
  ndls_rule rule;
  ndls_test_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  ndls_cell_integrals integrals;
  ndls_samples origin;
  double *residuals = NULL;
  NDLS_TRY(ndls_rule_create(context, a->space->mesh->dimension, a->quadrature, &rule));
  NDLS_TRY(ndls_test_pass_begin(a->form, a->space, rule, &pass));
  cells->stage = ndls_nodal_stage(a->system->matrix, NDLS_STAGE_ASSEMBLY);
  NDLS_TRY(ndls_cell_integrals_begin(a->space, &pass, a->with_matrix, &integrals));
  NDLS_SCRATCH(context, residuals, cells->batch.capacity);
  if (!ndls_multiplies_origin(a)) {
    NDLS_TRY(ndls_samples_begin(cells, a->origin, &origin));
    NDLS_TRY(ndls_samples_derive_from_u(&origin));
  }
  while (ndls_pass_next(cells)) {
    NDLS_TRY(ndls_test_pass_load(&pass));
    if (ndls_has_trait(a->form, NDLS_IS_FORWARD)) /* see form/forward/damping.h */
      memset(pass.delta, 0, cells->batch.points.count * sizeof *pass.delta);
    if (ndls_multiplies_origin(a)) {
      find_level_residuals(a->origin, &pass.equation, residuals);
    } else {
      ndls_samples_load(cells, &origin);
      ndls_terms_residual(&cells->batch.points, &pass.equation.terms, &origin.state, residuals);
    }
    for (int32_t p = 0; constant != 0 && p < cells->batch.points.count; p++)
      residuals[p] += constant;
    if (a->is_anchored) ndls_find_anchored_cells(&pass.equation, a->is_anchored);
    for (int32_t g = 0; g < cells->pack_count; g++)
      add_pack(a, &integrals, &cells->packs[g], ndls_pack_part(&cells->packs[g], residuals));
  }
  return NDLS_OK;
}

ndls_status ndls_galerkin_assemble(ndls_galerkin_system *system, const ndls_form *form,
                                   const ndls_solution *origin, bool with_matrix) {
  ndls_context *const context = system->object.context;
  const ndls_space *const space = system->matrix->space;
  const ndls_halo *const halo = &space->nodes[NDLS_FIELD_U].halo;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_galerkin_assembly a = {
      system,
      space,
      form,
      origin,
      with_matrix,
      .quadrature = ndls_form_quadrature(
          form, origin->space->degree > space->degree ? origin->space : space)};
  if (with_matrix && !system->may_be_singular &&
      (!ndls_is_enclosed(&form->conditions, space->mesh) ||
       ndls_has_trait(form, NDLS_ADDS_CONSTANT)))
    NDLS_SCRATCH(context, a.is_anchored, space->mesh->cell_count);
  memset(system->rhs, 0, halo->count * sizeof(double));
  memset(system->unit_load, 0, halo->count * sizeof(double));
  NDLS_TRY(ndls_galerkin_prepare_facets(&a));
  if (with_matrix) ndls_nodal_begin(system->matrix);
  NDLS_TRY(add_cells(&a));
  NDLS_TRY(ndls_galerkin_add_constraints(&a));
  NDLS_TRY(ndls_galerkin_add_conditions(&a));
  if (with_matrix) system->floats = false;
  if (a.is_anchored) NDLS_TRY(ndls_check_anchors(form, space, a.is_anchored, &system->floats));
  if (with_matrix && system->floats) NDLS_TRY(ndls_nodal_anchor(system->matrix, &system->anchor));
  ndls_scratch_release(context, mark);
  NDLS_TRY(ndls_halo_combine(halo, system->rhs, MPI_DOUBLE, MPI_SUM));
  return ndls_halo_combine(halo, system->unit_load, MPI_DOUBLE, MPI_SUM);
}
