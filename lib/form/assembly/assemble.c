/* Adds the cells' matrices and loads to the system. */
#include <string.h>

#include "base/parallel.h"
#include "form/assembly/cell_matrix.h"
#include "form/assembly/load.h"
#include "form/assembly/system.h"
#include "form/assembly/void_cells.h"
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
  return true;
}

static ndls_status add_cells(ndls_system *system, const ndls_form *form,
                             const ndls_solution *origin, bool with_matrix, bool *is_void) {
  ndls_functional_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  ndls_samples samples;
  ndls_cell_matrix matrix;
  ndls_lanes *load = NULL, energy;
  NDLS_TRY(
      ndls_functional_begin(form, system->space, ndls_form_quadrature(form, system->space), &pass));
  pass.per_unit = 1 / system->unit;
  cells->stage = NDLS_STAGE_ASSEMBLY;
  NDLS_TRY(ndls_samples_begin(cells, origin, &samples));
  if (with_matrix) NDLS_TRY(ndls_cell_matrix_begin(&pass, samples.tables, &matrix));
  NDLS_SCRATCH(system->object.context, load, 4 * NDLS_MAX_BASIS_SIZE);
  const bool from_zero = is_zero(origin);
  while (ndls_pass_next(cells)) {
    NDLS_TRY(ndls_terms_load(&pass.equation));
    NDLS_TRY(ndls_functional_weigh(&pass, system->weights));
    ndls_find_void_cells(&pass, is_void);
    ndls_functional_sample(&pass, from_zero ? NULL : &samples);
    for (int32_t g = 0; g < cells->pack_count; g++) {
      ndls_pack_energy(&pass, g, &energy);
      ndls_pack_load(&pass, g, samples.tables, load);
      for (int32_t lane = 0; lane < NDLS_LANES; lane++) system->energy += energy[lane];
      if (with_matrix) ndls_cell_matrix_compute(&pass, g, &matrix);
      add_pack(system, &cells->packs[g], load, with_matrix ? &matrix : NULL);
    }
  }
  return NDLS_OK;
}

static ndls_status assemble_in_unit(ndls_system *system, const ndls_form *form,
                                    const ndls_solution *origin, bool with_matrix) {
  ndls_context *const context = system->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  memset(system->rhs, 0, system->matrix.layout.unknowns->count * sizeof(double));
  system->energy = 0;
  bool *is_void = NULL;
  NDLS_SCRATCH(context, is_void, system->space->mesh->cell_count);
  NDLS_TRY(add_cells(system, form, origin, with_matrix, is_void));
  NDLS_TRY(ndls_require_equation(system->space, is_void));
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
  return with_matrix ? ndls_matrix_finish(&system->matrix) : NDLS_OK;
}
