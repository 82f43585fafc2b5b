/* Adds the cells' matrices and loads to the system. */
#include "base/parallel.h"
#include "form/assembly/load.h"
#include "form/assembly/scatter.h"
#include "form/assembly/singular.h"
#include "form/assembly/storage.h"
#include "form/boundary/sides.h"
#include "form/boundary/term.h"
#include "form/functional/unit.h"
#include "form/terms/eigenvalues.h"

static bool is_zero(const ndls_solution *solution) {
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const int32_t count =
        solution->space->nodes[field].halo.count * ndls_field_components(solution->space, field);
    for (int32_t i = 0; i < count; i++) {
      if (solution->values[field][i] != 0) return false;
    }
  }
  return solution->constant == 0;
}

/* One point of each pack votes. A large c hides what A lacks. */
static int32_t vote_on_degeneracy(const ndls_terms_pass *pass) {
  const ndls_pass *const cells = &pass->cells;
  int32_t vote = 0;
  for (int32_t g = 0; g < cells->pack_count; g++) {
    const int32_t p = cells->packs[g].offset * NDLS_LANES;
    const ndls_spectrum a = ndls_spectrum_at(cells->mesh->dimension, &pass->terms, p);
    const double h = cells->batch.h[p];
    const bool is_degenerate =
        a.smallest <= ndls_negligible_eigenvalue(&a) && h * h * fabs(pass->terms.c[p]) < a.trace;
    vote += is_degenerate ? 1 : -1;
  }
  return vote;
}

static ndls_status add_cells(ndls_assembly *a) {
  ndls_system *const system = a->system;
  ndls_functional_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  ndls_samples samples;
  ndls_lanes energy;
  NDLS_TRY(ndls_functional_begin(a->form, system->linear.space,
                                 ndls_form_quadrature(a->form, system->linear.space), &pass));
  pass.per_unit = 1 / system->unit;
  cells->stage = NDLS_STAGE_ASSEMBLY;
  NDLS_TRY(ndls_samples_begin(cells, a->origin, &samples));
  if (a->with_matrix) NDLS_TRY(system->storage->begin(a, &pass, samples.tables));
  const bool from_zero = is_zero(a->origin);
  while (ndls_pass_next(cells)) {
    NDLS_TRY(ndls_terms_load(&pass.equation));
    NDLS_TRY(ndls_functional_weigh(&pass, system->weights));
    ndls_find_void_cells(&pass, a->is_void);
    if (a->with_matrix) system->linear.degeneracy_vote += vote_on_degeneracy(&pass.equation);
    if (a->is_anchored) ndls_find_anchored_cells(&pass.equation, a->is_anchored);
    ndls_functional_sample(&pass, from_zero ? NULL : &samples);
    for (int32_t g = 0; g < cells->pack_count; g++) {
      ndls_pack_energy(&pass, g, &energy);
      ndls_pack_load(&pass, g, samples.tables, a->load);
      for (int32_t lane = 0; lane < NDLS_LANES; lane++) system->energy += energy[lane];
      NDLS_TRY(system->storage->add_pack(a, &pass, g));
    }
  }
  return NDLS_OK;
}

/* `rows` is room for the derivatives of the residual at each of the facet's points. */
static ndls_status add_facet(const ndls_assembly *a, const ndls_boundary_pass *pass,
                             const ndls_batch_facet *facet, double *rows) {
  ndls_system *const system = a->system;
  const int32_t size = ndls_cell_size(system->linear.space), count = pass->facets.rule.size;
  double load[4 * NDLS_MAX_BASIS_SIZE] = {0}, *row = rows;
  for (int32_t p = facet->first; p < facet->first + count; p++, row += size) {
    ndls_boundary_slopes(pass, p, row);
    for (int32_t i = 0; i < size; i++) load[i] -= row[i] * (pass->weights[p] * pass->residuals[p]);
    if (a->is_anchored) a->is_anchored[facet->cell] |= pass->facets.terms.alpha[p] != 0;
  }
  system->energy += ndls_facet_energy(pass, facet);
  ndls_scatter_vector(&system->linear, facet->cell, load, 1, system->linear.rhs);
  return a->with_matrix ? system->storage->add_rows(a, facet->cell, count, rows) : NDLS_OK;
}

static ndls_status add_facets(const ndls_assembly *a) {
  const ndls_space *const space = a->system->linear.space;
  ndls_context *const context = space->object.context;
  ndls_boundary_pass pass;
  int32_t *crossings = NULL;
  double *rows = NULL;
  NDLS_SCRATCH(context, crossings, a->form->conditions.count);
  NDLS_TRY(ndls_boundary_begin(a->form, a->origin, ndls_form_quadrature(a->form, space), &pass));
  NDLS_SCRATCH(context, rows, (int64_t)pass.facets.rule.size * ndls_cell_size(space));
  pass.per_unit = 1 / a->system->unit;
  while (ndls_facets_next(&pass.facets)) {
    NDLS_TRY(ndls_boundary_load(&pass));
    ndls_boundary_weigh(&pass, a->system->weights);
    ndls_note_crossings(&pass.facets, crossings);
    for (int32_t f = 0; f < pass.facets.facet_count; f++)
      NDLS_TRY(add_facet(a, &pass, &pass.facets.facets[f], rows));
  }
  return ndls_check_crossings(context, &a->form->conditions, crossings);
}

static ndls_status assemble_in_unit(ndls_system *system, const ndls_form *form,
                                    const ndls_solution *origin, bool with_matrix) {
  ndls_context *const context = system->linear.object.context;
  const ndls_space *const space = system->linear.space;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_clear(system->linear.rhs, system->linear.layout.unknowns->count + 1);
  system->energy = 0;
  ndls_assembly a = {.system = system, .form = form, .origin = origin, .with_matrix = with_matrix};
  const bool may_float = with_matrix && (!ndls_is_enclosed(&form->conditions, space->mesh) ||
                                         ndls_has_trait(form, NDLS_ADDS_CONSTANT));
  NDLS_SCRATCH(context, a.load, 4 * NDLS_MAX_BASIS_SIZE);
  NDLS_SCRATCH(context, a.is_void, space->mesh->cell_count);
  if (may_float) NDLS_SCRATCH(context, a.is_anchored, space->mesh->cell_count);
  if (with_matrix) NDLS_TRY(ndls_cell_matrix_begin(space, NDLS_BOTH_FIELDS, &a.matrix));
  NDLS_TRY(add_cells(&a));
  if (!ndls_boundary_is_plain(&form->conditions, space->mesh)) NDLS_TRY(add_facets(&a));
  NDLS_TRY(ndls_require_equation(space, a.is_void));
  if (may_float) NDLS_TRY(ndls_check_anchors(form, space, a.is_anchored, NULL));
  ndls_scratch_release(context, mark);
  return ndls_allreduce(context, &system->energy, 1, MPI_DOUBLE, MPI_SUM);
}

static ndls_status finish_matrix(ndls_system *system, const ndls_form *form) {
  NDLS_TRY(system->storage->finish(system));
  ndls_anchor anchor = {.vertex = -1};
  if (ndls_has_trait(form, NDLS_ADDS_CONSTANT))
    NDLS_TRY(ndls_find_anchor(system->linear.space, system->linear.diagonal, &anchor));
  if (anchor.vertex < 0) return NDLS_OK;
  return system->storage->add_to_diagonal(system, anchor.vertex, anchor.entry);
}

ndls_status ndls_system_assemble(ndls_system *system, const ndls_form *form,
                                 const ndls_solution *origin, bool with_matrix) {
  if (with_matrix) {
    system->linear.degeneracy_vote = 0;
    system->matrix_is_current = false;
  }
  system->unit = 1;
  NDLS_TRY(assemble_in_unit(system, form, origin, with_matrix));
  while (ndls_change_unit(system->energy, &system->unit))
    NDLS_TRY(assemble_in_unit(system, form, origin, false));
  NDLS_TRY(ndls_require_finite_functional(system->linear.object.context, system->energy));
  NDLS_TRY(
      ndls_halo_combine(system->linear.layout.unknowns, system->linear.rhs, MPI_DOUBLE, MPI_SUM));
  return with_matrix ? finish_matrix(system, form) : NDLS_OK;
}
