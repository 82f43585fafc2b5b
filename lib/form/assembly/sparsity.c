/* The pattern of the system, and where each cell's blocks lie in it. */
#include "form/assembly/storage.h"

static void list_parts(ndls_linear_system *system) {
  const int32_t d = system->space->mesh->dimension;
  const ndls_basis *const u = &system->space->nodes[NDLS_FIELD_U].basis;
  const ndls_basis *const sigma = &system->space->nodes[NDLS_FIELD_SIGMA].basis;
  int32_t next_u = 0, next_sigma = u->size;
  for (int32_t e = 0; e <= d && u->per_entity[e] > 0; e++) {
    for (int32_t i = 0; i < ndls_simplex_entity_count(d, e); i++) {
      ndls_cell_part *const part = &system->parts[system->part_count++];
      *part = (ndls_cell_part){.dimension = e, .index = i};
      for (int32_t j = 0; j < u->per_entity[e]; j++) part->unknowns[part->size++] = next_u++;
      for (int32_t j = 0; j < d * sigma->per_entity[e]; j++)
        part->unknowns[part->size++] = next_sigma++;
    }
  }
}

static ndls_status list_cell_blocks(ndls_linear_system *system) {
  const ndls_space *const space = system->space;
  const int32_t cell_count = space->mesh->cell_count;
  NDLS_ALLOCATE(&system->object.pool, system->blocks, (int64_t)cell_count * system->part_count);
  int32_t *next = system->blocks;
  for (int32_t cell = 0; cell < cell_count; cell++) {
    for (const ndls_cell_part *part = system->parts; part < system->parts + system->part_count;
         part++) {
      const int32_t entity = ndls_cell_entity(space->mesh, cell, part->dimension, part->index);
      *next++ = space->unknowns.block_of[part->dimension][entity];
    }
  }
  return NDLS_OK;
}

/* Stores the positions of the blocks in one row for each of its cells, given those of the columns.
 * Those of later blocks come out wrong, which spares a branch: their own rows will overwrite them.
 */
NDLS_INLINE void place_cells(int64_t count, const ndls_system *system,
                             const ndls_graph *block_cells, int32_t row,
                             uint8_t pairs[][NDLS_MAX_CELL_ENTITIES],
                             const int32_t *column_positions) {
  const int32_t end = block_cells->first[row + 1];
  for (int32_t k = block_cells->first[row]; k < end; k++) {
    const int64_t cell = block_cells->targets[k];
    const int32_t *const blocks = system->linear.blocks + cell * count;
    int32_t *restrict const positions = system->positions + cell * ndls_part_pair(count, 0);
    int64_t p = 0;
    for (int64_t q = 1; q < count; q++) p += q * (blocks[q] == row);
    for (int64_t q = 0; q < count; q++) positions[pairs[p][q]] = column_positions[blocks[q]];
  }
}

static ndls_status find_positions(ndls_system *system, const ndls_graph *block_cells) {
  const ndls_graph *const rows = &system->linear.matrix.blocks;
  const int32_t count = system->linear.part_count;
  int32_t *column_positions = NULL;
  NDLS_SCRATCH(system->linear.object.context, column_positions, rows->row_count + 1);
  column_positions++; /* a part without a block gets the position 0 */
  NDLS_ALLOCATE(&system->linear.object.pool, system->positions,
                system->linear.space->mesh->cell_count * ndls_part_pair(count, 0));
  uint8_t pairs[NDLS_MAX_CELL_ENTITIES][NDLS_MAX_CELL_ENTITIES] = {{0}};
  for (int32_t p = 0; p < count; p++) {
    for (int32_t q = 0; q <= p; q++) pairs[p][q] = pairs[q][p] = (uint8_t)ndls_part_pair(p, q);
  }
  for (int32_t i = 0; i < rows->row_count; i++) {
    for (int32_t k = rows->first[i], end = rows->first[i + 1], position = 0; k < end; k++) {
      column_positions[rows->targets[k]] = position;
      position += ndls_block_size(&system->linear.layout, rows->targets[k]);
    }
    NDLS_WITH_CELL_WIDTH(count, place_cells, system, block_cells, i, pairs, column_positions);
  }
  return NDLS_OK;
}

static ndls_status create_pattern(ndls_system *system) {
  ndls_linear_system *const s = &system->linear;
  const ndls_cell_items blocks = {s->space->mesh->cell_count, s->part_count,
                                  s->layout.blocks->count, s->blocks};
  ndls_graph block_cells, pattern;
  NDLS_TRY(ndls_graph_of_cells(s->object.context, blocks, &block_cells, &pattern));
  NDLS_TRY(ndls_matrix_create(&s->object.pool, &s->layout, &pattern, &s->matrix));
  return find_positions(system, &block_cells);
}

ndls_status ndls_system_need_pattern(ndls_system *system) {
  if (system->linear.matrix.values) return NDLS_OK;
  ndls_context *const context = system->linear.object.context;
  const ndls_mark mark = ndls_scratch_mark(context), own_mark = system->linear.object.pool.newest;
  const ndls_status status = ndls_agree(context, create_pattern(system));
  ndls_scratch_release(context, mark);
  system->matrix_is_zero = true;
  if (status == NDLS_OK) return NDLS_OK;
  ndls_pool_release(&system->linear.object.pool, own_mark); /* a solver may do without */
  system->linear.matrix = (ndls_matrix){0};
  return status;
}

static void drop_members(void *state) {
  ndls_system *const system = state;
  NDLS_ASSIGN(system->weights, NULL);
  NDLS_ASSIGN(system->hessian, NULL);
}

ndls_status ndls_system_create(ndls_space *space, ndls_system **system) {
  NDLS_CREATE(space->object.context, *system);
  ndls_linear_system *const s = &(*system)->linear;
  ndls_pool *const pool = &s->object.pool;
  const ndls_unknowns *const unknowns = &space->unknowns;
  NDLS_TRY(ndls_hold(pool, space));
  NDLS_TRY(ndls_pool_defer(pool, drop_members, *system));
  s->space = space;
  s->layout = (ndls_layout){&unknowns->blocks, &unknowns->halo, unknowns->block_start, 0,
                            unknowns->interior_blocks};
  s->is_definite = true;
  /* From degree 3 on, a product from the factors takes less time than one from the entries. It
   * also keeps more digits: their rounding grows as the fourth power of the cells a side, and at
   * degree 2 would spoil u from some thousands on, which only a line has. */
  s->is_matrix_free = space->degree > (space->mesh->dimension == 1 ? 1 : 2);
  (*system)->storage = s->is_matrix_free ? &ndls_stored_factors : &ndls_stored_entries;
  s->operations = &(*system)->storage->operations;
  list_parts(s);
  NDLS_ALLOCATE(pool, s->rhs, unknowns->halo.count + 1);
  NDLS_ALLOCATE(pool, s->diagonal, unknowns->halo.count + 1);
  NDLS_TRY(ndls_workspace_create(pool, &s->layout, &s->work));
  NDLS_TRY(list_cell_blocks(s));
  return s->is_matrix_free ? NDLS_OK : ndls_system_need_pattern(*system);
}
