/* Adds the cells' matrices and loads to the system. */
#include <string.h>

#include "base/parallel.h"
#include "form/assembly/anchors.h"
#include "form/assembly/load.h"
#include "form/assembly/scatter.h"
#include "form/assembly/void_cells.h"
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

/* What the passes over cells and facets share. */
typedef struct assembly {
  ndls_system *system;
  const ndls_form *form;
  const ndls_solution *origin;
  bool with_matrix;
  ndls_lanes *load;
  ndls_cell_matrix matrix;
  ndls_reference_cell cell; /* this and the next where there is no Hessian to keep them */
  ndls_lanes *factors;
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

static ndls_status begin_cell_matrices(assembly *a, const ndls_functional_pass *pass,
                                       const ndls_table tables[2]) {
  ndls_system *const system = a->system;
  ndls_context *const context = system->object.context;
  if (!ndls_is_matrix_free(system->space)) {
    NDLS_TRY(ndls_reference_cell_create(&context->scratch, system->space,
                                        &pass->equation.cells.rule, tables, &a->cell));
    NDLS_SCRATCH(context, a->factors, ndls_most_factors(pass));
    return ndls_cell_matrix_begin(context, &a->cell, NDLS_BOTH_FIELDS, &a->matrix);
  }
  if (!system->hessian || !ndls_hessian_suits(system->hessian, pass)) {
    ndls_hessian *created = NULL;
    NDLS_TRY(ndls_hessian_create(pass, tables, &created));
    NDLS_ASSIGN(system->hessian, created);
  }
  ndls_hessian_rewind(system->hessian);
  return ndls_cell_matrix_begin(context, &system->hessian->cell, NDLS_BOTH_FIELDS, &a->matrix);
}

static void add_entries(const assembly *a, const ndls_functional_pass *pass, int32_t g) {
  if (a->with_matrix) {
    ndls_pack_factors factors;
    ndls_plan_factors(pass, g, &factors);
    ndls_take_factors(pass, g, a->factors, &factors);
    ndls_cell_matrix_compute(&factors, &a->matrix);
  }
  ndls_scatter_pack(a->system, &pass->equation.cells.packs[g], a->load,
                    a->with_matrix ? &a->matrix : NULL);
}

static ndls_status add_factors(const assembly *a, const ndls_functional_pass *pass, int32_t g) {
  ndls_hessian *const h = a->system->hessian;
  const int32_t pack = pass->equation.cells.packs[g].cells[0] / NDLS_LANES;
  ndls_hessian_add_to(h, pack, a->load, 1, a->system->rhs);
  if (!a->with_matrix) return NDLS_OK;
  NDLS_TRY(ndls_hessian_store(h, pass, g));
  ndls_cell_diagonal_compute(&h->packs[pack], &a->matrix);
  ndls_hessian_add_to(h, pack, a->matrix.entries, a->matrix.stride + 1, a->system->diagonal);
  return NDLS_OK;
}

static ndls_status add_cells(assembly *a) {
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
  if (a->with_matrix) NDLS_TRY(begin_cell_matrices(a, &pass, samples.tables));
  const bool from_zero = is_zero(a->origin);
  while (ndls_pass_next(cells)) {
    NDLS_TRY(ndls_terms_load(&pass.equation));
    NDLS_TRY(ndls_functional_weigh(&pass, system->weights));
    ndls_find_void_cells(&pass, a->is_void);
    if (a->with_matrix) system->degeneracy_vote += vote_on_degeneracy(&pass.equation);
    if (a->is_anchored) ndls_find_anchored_cells(&pass.equation, a->is_anchored);
    ndls_functional_sample(&pass, from_zero ? NULL : &samples);
    for (int32_t g = 0; g < cells->pack_count; g++) {
      ndls_pack_energy(&pass, g, &energy);
      ndls_pack_load(&pass, g, samples.tables, a->load);
      for (int32_t lane = 0; lane < NDLS_LANES; lane++) system->energy += energy[lane];
      if (system->hessian) {
        NDLS_TRY(add_factors(a, &pass, g));
      } else {
        add_entries(a, &pass, g);
      }
    }
  }
  return NDLS_OK;
}

/* Adds row rowᵀ on a cell to the Hessian and its diagonal. */
static ndls_status add_row(ndls_system *system, int32_t cell, const double *row) {
  ndls_hessian *const h = system->hessian;
  ndls_lanes squares[4 * NDLS_MAX_BASIS_SIZE];
  for (int32_t i = 0; i < ndls_cell_size(system->space); i++) {
    squares[i] = (ndls_lanes){0};
    squares[i][cell % NDLS_LANES] = row[i] * row[i];
  }
  ndls_hessian_add_to(h, cell / NDLS_LANES, squares, 1, system->diagonal);
  return ndls_hessian_add_row(h, cell, row);
}

/* A facet goes the way of a pack in which one cell counts. */
static ndls_status add_facet(const assembly *a, const ndls_boundary_pass *pass,
                             const ndls_batch_facet *facet) {
  ndls_system *const system = a->system;
  const int32_t size = ndls_cell_size(system->space);
  const int32_t lane = system->hessian ? facet->cell % NDLS_LANES : 0;
  const ndls_cell_matrix *const m = a->with_matrix && !system->hessian ? &a->matrix : NULL;
  memset(a->load, 0, size * sizeof *a->load);
  if (m) memset(m->entries, 0, (size_t)size * m->stride * sizeof *m->entries);
  for (int32_t p = facet->first; p < facet->first + pass->facets.rule.size; p++) {
    double slopes[4 * NDLS_MAX_BASIS_SIZE];
    ndls_boundary_slopes(pass, p, slopes);
    for (int32_t i = 0; i < size; i++)
      a->load[i][lane] -= slopes[i] * (pass->weights[p] * pass->residuals[p]);
    if (m) ndls_cell_matrix_add_row(m, lane, slopes);
    if (a->with_matrix && !m) NDLS_TRY(add_row(system, facet->cell, slopes));
    if (a->is_anchored) a->is_anchored[facet->cell] |= pass->facets.terms.alpha[p] != 0;
  }
  system->energy += ndls_facet_energy(pass, facet);
  if (system->hessian) {
    ndls_hessian_add_to(system->hessian, facet->cell / NDLS_LANES, a->load, 1, system->rhs);
  } else {
    ndls_scatter_pack(system, &(ndls_pack){.count = 1, .cells = {facet->cell}}, a->load, m);
  }
  return NDLS_OK;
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
      NDLS_TRY(add_facet(a, &pass, &pass.facets.facets[f]));
  }
  return ndls_check_crossings(a->system->object.context, &a->form->conditions, crossings);
}

static ndls_status assemble_in_unit(ndls_system *system, const ndls_form *form,
                                    const ndls_solution *origin, bool with_matrix) {
  ndls_context *const context = system->object.context;
  const ndls_mesh *const mesh = system->space->mesh;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_clear(system->rhs, system->matrix.layout.unknowns->count + 1);
  system->energy = 0;
  assembly a = {.system = system, .form = form, .origin = origin, .with_matrix = with_matrix};
  const bool may_float =
      with_matrix && (form->conditions.count > 0 || ndls_has_trait(form, NDLS_ADDS_CONSTANT));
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

static void begin_matrix(ndls_system *system) {
  system->degeneracy_vote = 0;
  system->matrix_is_current = false;
  if (ndls_is_matrix_free(system->space)) {
    ndls_clear(system->diagonal, system->matrix.layout.unknowns->count + 1);
  } else {
    if (!system->matrix_is_zero) ndls_matrix_clear(&system->matrix);
    system->matrix_is_zero = false;
  }
}

static ndls_status anchor_one_vertex(ndls_system *system) {
  const ndls_space *const space = system->space;
  ndls_anchor anchor;
  NDLS_TRY(ndls_find_anchor(space, system->diagonal, &anchor));
  if (anchor.vertex < 0) return NDLS_OK;
  const int32_t block = space->unknowns.block_of[0][anchor.vertex];
  if (!system->hessian) {
    *ndls_matrix_diagonal(&system->matrix, block) += anchor.entry;
    system->diagonal[space->unknowns.block_start[block]] += anchor.entry;
    return NDLS_OK;
  }
  const int32_t corners = space->mesh->dimension + 1;
  int64_t k = 0;
  while (space->mesh->cells[k] != anchor.vertex) k++;
  double row[4 * NDLS_MAX_BASIS_SIZE] = {0};
  row[k % corners] = sqrt(anchor.entry);
  return add_row(system, (int32_t)(k / corners), row);
}

static ndls_status finish_matrix(ndls_system *system, const ndls_form *form) {
  if (system->hessian) {
    NDLS_TRY(
        ndls_halo_combine(system->matrix.layout.unknowns, system->diagonal, MPI_DOUBLE, MPI_SUM));
  } else {
    NDLS_TRY(ndls_matrix_finish(&system->matrix));
    ndls_matrix_take_diagonal(&system->matrix, system->diagonal);
    system->matrix_is_current = true;
  }
  return ndls_has_trait(form, NDLS_ADDS_CONSTANT) ? anchor_one_vertex(system) : NDLS_OK;
}

ndls_status ndls_system_assemble(ndls_system *system, const ndls_form *form,
                                 const ndls_solution *origin, bool with_matrix) {
  if (with_matrix) begin_matrix(system);
  system->unit = 1;
  NDLS_TRY(assemble_in_unit(system, form, origin, with_matrix));
  while (ndls_change_unit(system->energy, &system->unit))
    NDLS_TRY(assemble_in_unit(system, form, origin, false));
  NDLS_TRY(ndls_require_finite_functional(system->object.context, system->energy));
  NDLS_TRY(ndls_halo_combine(system->matrix.layout.unknowns, system->rhs, MPI_DOUBLE, MPI_SUM));
  return with_matrix ? finish_matrix(system, form) : NDLS_OK;
}
