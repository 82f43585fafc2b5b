/* The pattern of the system, and where each cell's blocks lie in it. */
#include "form/assembly/system.h"

static void list_parts(ndls_system *system) {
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

static ndls_status list_cell_blocks(ndls_system *system, ndls_graph *blocks) {
  const ndls_space *const space = system->space;
  const int32_t cell_count = space->mesh->cell_count;
  const int64_t total = (int64_t)cell_count * system->part_count;
  NDLS_TRY(ndls_graph_create(&system->object.context->scratch, cell_count,
                             space->unknowns.blocks.count, total, blocks));
  NDLS_ALLOCATE(&system->object.pool, system->blocks, total);
  int32_t size = 0, *next = system->blocks;
  for (int32_t cell = 0; cell < cell_count; cell++) {
    for (const ndls_cell_part *part = system->parts; part < system->parts + system->part_count;
         part++) {
      const int32_t entity = ndls_cell_entity(space->mesh, cell, part->dimension, part->index);
      const int32_t block = space->unknowns.block_of[part->dimension][entity];
      blocks->targets[size] = *next++ = block;
      size += block >= 0;
    }
    blocks->first[cell + 1] = size;
  }
  return NDLS_OK;
}

/* Stores the positions of one cell's blocks in `row`, given the position of each column. Those of
 * later blocks come out wrong, which spares a branch: their own rows will overwrite them. */
static void place_cell(const ndls_system *system, int32_t cell, int32_t row,
                       const int32_t *column_positions) {
  const int32_t count = system->part_count, *const blocks = system->blocks + (int64_t)cell * count;
  int32_t *const positions = system->positions + cell * ndls_part_pair(count, 0);
  int32_t p = 0;
  for (int32_t q = 0; q < count; q++) p = blocks[q] == row ? q : p;
  for (int32_t q = 0; q < count; q++) {
    positions[ndls_part_pair(p > q ? p : q, p > q ? q : p)] =
        column_positions[blocks[q] < 0 ? row : blocks[q]];
  }
}

static ndls_status find_positions(ndls_system *system, const ndls_graph *block_cells) {
  const ndls_graph *const rows = &system->matrix.blocks;
  int32_t *column_positions = NULL;
  NDLS_SCRATCH(system->object.context, column_positions, rows->row_count);
  NDLS_ALLOCATE(&system->object.pool, system->positions,
                system->space->mesh->cell_count * ndls_part_pair(system->part_count, 0));
  for (int32_t i = 0; i < rows->row_count; i++) {
    for (int32_t k = rows->first[i], position = 0; k < rows->first[i + 1]; k++) {
      column_positions[rows->targets[k]] = position;
      position += ndls_block_size(&system->matrix.layout, rows->targets[k]);
    }
    for (int32_t k = block_cells->first[i]; k < block_cells->first[i + 1]; k++) {
      place_cell(system, block_cells->targets[k], i, column_positions);
    }
  }
  return NDLS_OK;
}

static void drop_weights(void *system) { NDLS_ASSIGN(((ndls_system *)system)->weights, NULL); }

ndls_status ndls_system_create(ndls_space *space, ndls_system **system) {
  ndls_context *const context = space->object.context;
  ndls_system *created = NULL;
  NDLS_CREATE(context, created);
  ndls_pool *const pool = &created->object.pool;
  NDLS_TRY(ndls_hold(pool, space));
  NDLS_TRY(ndls_pool_defer(pool, drop_weights, created));
  created->space = space;
  created->matrix_is_zero = true;
  list_parts(created);
  NDLS_ALLOCATE(pool, created->rhs, space->unknowns.halo.count);

  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_layout layout = {&space->unknowns.blocks, &space->unknowns.halo,
                              space->unknowns.block_start, 0, space->unknowns.interior_blocks};
  ndls_graph cell_blocks, block_cells, pattern;
  NDLS_TRY(list_cell_blocks(created, &cell_blocks));
  NDLS_TRY(ndls_graph_transpose(context, &cell_blocks, &block_cells));
  NDLS_TRY(ndls_graph_product(context, &block_cells, &cell_blocks, true, &pattern));
  NDLS_TRY(ndls_matrix_create(pool, &layout, &pattern, &created->matrix));
  NDLS_TRY(find_positions(created, &block_cells));
  ndls_scratch_release(context, mark);
  *system = created;
  return NDLS_OK;
}
