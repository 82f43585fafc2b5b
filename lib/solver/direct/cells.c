#include "solver/direct/cells.h"

#include "solver/direct/tiles.h"

ndls_status ndls_count_waiting_cells(const ndls_space *space, const ndls_dissection *order,
                                     int32_t *most) {
  const int32_t cells = space->mesh->cell_count;
  bool *is_computed = NULL;
  NDLS_SCRATCH(space->object.context, is_computed, ndls_pack_count(space->mesh));
  *most = 0;
  for (int32_t i = 0, computed = 0; i < cells; i++) {
    const int32_t pack = order->cells[i] / NDLS_LANES;
    computed += is_computed[pack] ? 0 : ndls_cells_in_pack(space->mesh, pack);
    is_computed[pack] = true;
    /* The earlier cells of the same leaf are still in use. */
    *most = PetscMax(*most, computed - i + NDLS_MOST_LEAF_CELLS - 1);
  }
  return NDLS_OK;
}

ndls_status ndls_cell_store_create(const ndls_linear_system *system, const ndls_dissection *order,
                                   int32_t most, ndls_cell_store *store) {
  ndls_context *const context = system->object.context;
  const int64_t size = ndls_update_size(ndls_cell_size(system->space));
  double *room = NULL;
  *store = (ndls_cell_store){.system = system, .places = order->places, .vacant_count = most};
  NDLS_SCRATCH(context, store->matrices, system->space->mesh->cell_count);
  NDLS_SCRATCH(context, store->vacant, most);
  NDLS_SCRATCH(context, room, most * size + 2 * (int64_t)NDLS_UPDATE_MARGIN);
  for (int32_t k = 0; k < most; k++) store->vacant[k] = room + NDLS_UPDATE_MARGIN + k * size;
  return system->operations->begin_cell_matrix(system->space, NDLS_BOTH_FIELDS, &store->pack);
}

/* The cell's parts that have unknowns, by their places. Returns their number. */
static int32_t sort_parts(const ndls_cell_store *store, int32_t cell, ndls_range *spans,
                          const ndls_cell_part **parts) {
  const ndls_linear_system *const system = store->system;
  int32_t count = 0;
  for (int32_t p = 0; p < system->part_count; p++) {
    const int32_t block = system->blocks[(int64_t)cell * system->part_count + p];
    if (block < 0) continue;
    int32_t i = count++;
    for (; i > 0 && spans[i - 1].first > store->places[block]; i--) {
      spans[i] = spans[i - 1];
      parts[i] = parts[i - 1];
    }
    spans[i] = (ndls_range){store->places[block], ndls_block_size(&system->layout, block)};
    parts[i] = &system->parts[p];
  }
  return count;
}

static void extract_cell(const ndls_cell_store *store, int32_t cell, double *restrict matrix) {
  ndls_range spans[NDLS_MAX_CELL_ENTITIES];
  const ndls_cell_part *parts[NDLS_MAX_CELL_ENTITIES];
  int32_t unknowns[4 * NDLS_MAX_BASIS_SIZE], size = 0;
  const int32_t count = sort_parts(store, cell, spans, parts);
  for (int32_t k = 0; k < count; k++) {
    for (int32_t r = parts[k]->size - spans[k].count; r < parts[k]->size; r++)
      unknowns[size++] = parts[k]->unknowns[r] * NDLS_LANES;
  }
  const double *const entries = (const double *)store->pack.entries + cell % NDLS_LANES;
  for (int32_t c = 0; c < size; c++) {
    const double *const row = entries + (int64_t)unknowns[c] * store->pack.stride;
    double *const column = matrix + ndls_update_column(size, c);
#pragma GCC unroll 4
    for (int32_t r = c; r < size; r++) column[r] = row[unknowns[r]];
  }
}

NDLS_KERNEL static void fill_upper_triangle(ndls_cell_matrix m) { ndls_fill_upper_triangle(m); }

static void compute_pack(ndls_cell_store *store, int32_t g) {
  store->system->operations->compute_cell_matrix(store->system, g, &store->pack);
  fill_upper_triangle(store->pack);
  for (int32_t lane = 0; lane < ndls_cells_in_pack(store->system->space->mesh, g); lane++) {
    const int32_t cell = g * NDLS_LANES + lane;
    NDLS_ASSERT(store->vacant_count > 0);
    store->matrices[cell] = store->vacant[--store->vacant_count];
    extract_cell(store, cell, store->matrices[cell]);
  }
}

const double *ndls_fetch_cell(ndls_cell_store *store, int32_t cell,
                              ndls_range spans[NDLS_MAX_CELL_ENTITIES], int32_t *count) {
  const ndls_cell_part *parts[NDLS_MAX_CELL_ENTITIES];
  if (!store->matrices[cell]) compute_pack(store, cell / NDLS_LANES);
  *count = sort_parts(store, cell, spans, parts);
  return store->matrices[cell];
}

void ndls_discard_cell(ndls_cell_store *store, int32_t cell) {
  store->vacant[store->vacant_count++] = store->matrices[cell];
}
