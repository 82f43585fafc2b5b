/* Adds the cells' matrices and loads to the system. */
#include <string.h>

#include "base/parallel.h"
#include "form/assembly/anchors.h"
#include "form/assembly/cell_matrix.h"
#include "form/assembly/load.h"
#include "form/assembly/scatter.h"
#include "form/assembly/void_cells.h"
#include "form/boundary/sides.h"
#include "form/boundary/term.h"
#include "form/eigenvalues.h"
#include "form/unit.h"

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

/* What the passes over cells and facets share. */
typedef struct assembly {
  ndls_system *system;
  const ndls_form *form;
  const ndls_solution *origin;
  ndls_cell_matrix *matrix; /* NULL for the right-hand side alone */
  ndls_lanes *load;
  bool *is_void, *is_anchored; /* per cell; the second is NULL if u is given everywhere */
} assembly;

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

static ndls_status add_cells(const assembly *a) {
  ndls_system *const system = a->system;
  ndls_functional_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  ndls_samples samples;
  ndls_lanes energy;
  NDLS_TRY(ndls_functional_begin(a->form, system->space,
                                 ndls_form_quadrature(a->form, system->space), &pass));
  pass.per_unit = 1 / system->unit;
  cells->stage = NDLS_STAGE_ASSEMBLY;
  NDLS_TRY(ndls_samples_begin(cells, a->origin, &samples));
  if (a->matrix) NDLS_TRY(ndls_cell_matrix_begin(&pass, samples.tables, a->matrix));
  const bool from_zero = is_zero(a->origin);
  while (ndls_pass_next(cells)) {
    NDLS_TRY(ndls_terms_load(&pass.equation));
    NDLS_TRY(ndls_functional_weigh(&pass, system->weights));
    ndls_find_void_cells(&pass, a->is_void);
    if (a->matrix) system->degeneracy_vote += vote_on_degeneracy(&pass.equation);
    if (a->is_anchored) ndls_find_anchored_cells(&pass.equation, a->is_anchored);
    ndls_functional_sample(&pass, from_zero ? NULL : &samples);
    for (int32_t g = 0; g < cells->pack_count; g++) {
      ndls_pack_energy(&pass, g, &energy);
      ndls_pack_load(&pass, g, samples.tables, a->load);
      for (int32_t lane = 0; lane < NDLS_LANES; lane++) system->energy += energy[lane];
      if (a->matrix) ndls_cell_matrix_compute(&pass, g, a->matrix);
      ndls_scatter_pack(system, &cells->packs[g], a->load, a->matrix);
    }
  }
  return NDLS_OK;
}

/* A facet goes the way of a pack of one cell. */
static void add_facet(const assembly *a, const ndls_boundary_pass *pass,
                      const ndls_batch_facet *facet) {
  const ndls_nodes *const nodes = pass->space->nodes;
  const int32_t size = nodes[NDLS_FIELD_U].basis.size +
                       pass->space->mesh->dimension * nodes[NDLS_FIELD_SIGMA].basis.size;
  const ndls_cell_matrix *const m = a->matrix;
  memset(a->load, 0, size * sizeof *a->load);
  if (m) memset(m->entries, 0, (size_t)size * m->stride * sizeof *m->entries);
  for (int32_t p = facet->first; p < facet->first + pass->facets.rule.size; p++) {
    double slopes[4 * NDLS_MAX_BASIS_SIZE];
    ndls_boundary_slopes(pass, p, slopes);
    for (int64_t i = 0; i < size; i++) {
      if (slopes[i] == 0) continue;
      a->load[i][0] -= slopes[i] * (pass->weights[p] * pass->residuals[p]);
      for (int64_t j = 0; m && j <= i; j++)
        m->entries[i * m->stride + j][0] += slopes[i] * slopes[j];
    }
    if (a->is_anchored) a->is_anchored[facet->cell] |= pass->facets.terms.alpha[p] != 0;
  }
  a->system->energy += ndls_facet_energy(pass, facet);
  ndls_scatter_pack(a->system, &(ndls_pack){.count = 1, .cells = {facet->cell}}, a->load, m);
}

static ndls_status add_facets(const assembly *a) {
  ndls_boundary_pass pass;
  int32_t *crossings = NULL;
  NDLS_SCRATCH(a->system->object.context, crossings, a->form->conditions.count);
  NDLS_TRY(ndls_boundary_begin(a->form, a->origin, ndls_form_quadrature(a->form, a->system->space),
                               &pass));
  pass.per_unit = 1 / a->system->unit;
  while (ndls_facets_next(&pass.facets)) {
    NDLS_TRY(ndls_boundary_load(&pass));
    ndls_boundary_weigh(&pass, a->system->weights);
    ndls_note_crossings(&pass.facets, crossings);
    for (int32_t f = 0; f < pass.facets.facet_count; f++)
      add_facet(a, &pass, &pass.facets.facets[f]);
  }
  return ndls_check_crossings(a->system->object.context, &a->form->conditions, crossings);
}

static ndls_status assemble_in_unit(ndls_system *system, const ndls_form *form,
                                    const ndls_solution *origin, bool with_matrix) {
  ndls_context *const context = system->object.context;
  const ndls_mesh *const mesh = system->space->mesh;
  const ndls_mark mark = ndls_scratch_mark(context);
  memset(system->rhs, 0, system->matrix.layout.unknowns->count * sizeof(double));
  system->energy = 0;
  ndls_cell_matrix matrix;
  assembly a = {
      .system = system, .form = form, .origin = origin, .matrix = with_matrix ? &matrix : NULL};
  const bool may_float = with_matrix && (form->conditions.count > 0 || form->is_ergodic);
  NDLS_SCRATCH(context, a.load, 4 * NDLS_MAX_BASIS_SIZE);
  NDLS_SCRATCH(context, a.is_void, mesh->cell_count);
  if (may_float) NDLS_SCRATCH(context, a.is_anchored, mesh->cell_count);
  NDLS_TRY(add_cells(&a));
  if (!ndls_boundary_is_plain(&form->conditions, mesh)) NDLS_TRY(add_facets(&a));
  NDLS_TRY(ndls_require_equation(system->space, a.is_void));
  if (may_float) NDLS_TRY(ndls_check_anchors(form, system->space, a.is_anchored));
  ndls_scratch_release(context, mark);
  return ndls_allreduce(context, &system->energy, 1, MPI_DOUBLE, MPI_SUM);
}

static ndls_status begin_matrix(ndls_system *system, const ndls_form *form) {
  const ndls_mark mark = ndls_scratch_mark(system->object.context);
  ndls_cell_weights *weights = NULL;
  NDLS_TRY(ndls_find_weights(form, system->space, &weights));
  NDLS_ASSIGN(system->weights, weights);
  ndls_scratch_release(system->object.context, mark);
  if (!system->matrix_is_zero) ndls_matrix_clear(&system->matrix);
  system->matrix_is_zero = false;
  system->degeneracy_vote = 0;
  return NDLS_OK;
}

ndls_status ndls_system_assemble(ndls_system *system, const ndls_form *form,
                                 const ndls_solution *origin, bool with_matrix) {
  if (with_matrix) NDLS_TRY(begin_matrix(system, form));
  system->unit = 1;
  NDLS_TRY(assemble_in_unit(system, form, origin, with_matrix));
  while (ndls_change_unit(system->energy, &system->unit))
    NDLS_TRY(assemble_in_unit(system, form, origin, false));
  NDLS_TRY(ndls_require_finite_functional(system->object.context, system->energy));
  NDLS_TRY(ndls_halo_combine(system->matrix.layout.unknowns, system->rhs, MPI_DOUBLE, MPI_SUM));
  if (!with_matrix) return NDLS_OK;
  NDLS_TRY(ndls_matrix_finish(&system->matrix));
  return form->is_ergodic ? ndls_anchor_one_vertex(system->space, &system->matrix) : NDLS_OK;
}
