/* Adds the cells' matrices and loads to the system. */
#include <string.h>

#include "base/parallel.h"
#include "form/assembly/anchors.h"
#include "form/assembly/cell_matrix.h"
#include "form/assembly/load.h"
#include "form/assembly/system.h"
#include "form/assembly/void_cells.h"
#include "form/boundary/sides.h"
#include "form/boundary/term.h"
#include "form/eigenvalues.h"
#include "form/unit.h"

/* Where one part of one cell lies in the system. */
typedef struct placement {
  int32_t block, size;     /* size is 0 if there is no block */
  const int32_t *unknowns; /* of the cell */
  double *row;
} placement;

static inline void place_parts(const ndls_system *system, int32_t cell, placement *places) {
  const ndls_matrix *const matrix = &system->matrix;
  for (int32_t p = 0; p < system->part_count; p++) {
    const int32_t block = system->blocks[(int64_t)cell * system->part_count + p];
    const int32_t size = block < 0 ? 0 : ndls_block_size(&matrix->layout, block);
    const ndls_cell_part *const part = &system->parts[p];
    places[p] = (placement){block, size, part->unknowns + part->size - size,
                            matrix->values + matrix->value_first[block < 0 ? 0 : block]};
  }
}

static inline void add_load(const ndls_system *system, const placement *places,
                            const ndls_lanes *load, int32_t lane) {
  for (int32_t p = 0; p < system->part_count; p++) {
    for (int32_t r = 0; r < places[p].size; r++) {
      system->rhs[system->matrix.layout.start[places[p].block] + r] +=
          load[places[p].unknowns[r]][lane];
    }
  }
}

NDLS_INLINE void add_block(int32_t height, int32_t width, const placement *row,
                           const placement *column, const ndls_cell_matrix *m, int32_t lane,
                           double *restrict values) {
  for (int32_t c = 0; c < width; c++) {
    const ndls_lanes *const entries = m->entries + (int64_t)column->unknowns[c] * m->stride;
    for (int32_t r = 0; r < height; r++) values[c * height + r] += entries[row->unknowns[r]][lane];
  }
}

/* The shapes that are common up to degree 3 get loops of their own. */
NDLS_INLINE void add_any_block(const placement *row, const placement *column,
                               const ndls_cell_matrix *m, int32_t lane, int32_t position) {
  double *const values = row->row + (int64_t)position * row->size;
#define SHAPE(height, width) ((height)*32 + (width))
#define CASE(height, width)                                                                        \
  case SHAPE(height, width):                                                                       \
    add_block(height, width, row, column, m, lane, values);                                        \
    break
  switch (SHAPE(row->size, column->size)) {
    CASE(1, 1);
    CASE(3, 1);
    CASE(3, 3);
    CASE(3, 4);
    CASE(4, 1);
    CASE(4, 4);
    CASE(4, 5);
    CASE(5, 1);
    CASE(5, 5);
    default:
      add_block(row->size, column->size, row, column, m, lane, values);
  }
#undef CASE
#undef SHAPE
}

static inline void add_blocks(const ndls_system *system, int32_t cell, const placement *places,
                              const ndls_cell_matrix *m, int32_t lane) {
  const int32_t *position = system->positions + cell * ndls_part_pair(system->part_count, 0);
  for (int32_t p = 0; p < system->part_count; p++) {
    for (int32_t q = 0; q <= p; q++) {
      const int32_t later = places[p].block < places[q].block ? q : p;
      add_any_block(&places[later], &places[p + q - later], m, lane, *position++);
    }
  }
}

NDLS_KERNEL static void add_pack(const ndls_system *system, const ndls_pack *pack,
                                 const ndls_lanes *load, const ndls_cell_matrix *m) {
  for (int64_t i = 0; m && i < m->size; i++) {
    for (int64_t j = 0; j < i; j++) m->entries[j * m->stride + i] = m->entries[i * m->stride + j];
  }
  for (int32_t lane = 0; lane < pack->count; lane++) {
    placement places[NDLS_MAX_CELL_ENTITIES];
    place_parts(system, pack->cells[lane], places);
    add_load(system, places, load, lane);
    if (m) add_blocks(system, pack->cells[lane], places, m, lane);
  }
}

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
      add_pack(system, &cells->packs[g], a->load, a->matrix);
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
  add_pack(a->system, &(ndls_pack){.count = 1, .cells = {facet->cell}}, a->load, m);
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
