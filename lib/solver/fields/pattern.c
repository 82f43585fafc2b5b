/* The patterns of a condensed matrix's parts. */
#include "base/parallel.h"
#include "solver/fields/condensed.h"

static ndls_slots slots_from(const ndls_field_blocks *b, int32_t block) {
  return (ndls_slots){b->slots + block, b->sizes + block};
}

/* The blocks of the skeleton around each cell, and the lower triangle of those that share one. */
static ndls_status find_pattern(const ndls_field_blocks *b, ndls_graph *rows, ndls_graph *pattern) {
  ndls_context *const context = b->system->object.context;
  const int32_t cells = b->system->space->mesh->cell_count, width = b->skeleton_parts;
  int32_t *blocks = NULL;
  ndls_graph block_cells;
  NDLS_TRY(ndls_graph_create(&context->scratch, cells, b->count, (int64_t)cells * width, rows));
  NDLS_SCRATCH(context, blocks, (int64_t)cells * width);
  for (int32_t cell = 0, size = 0; cell < cells; cell++) {
    for (int32_t p = 0; p < width; p++) {
      const int32_t block = blocks[cell * width + p] = ndls_field_block(b, cell, p);
      if (block >= 0) rows->targets[size++] = block;
    }
    rows->first[cell + 1] = size;
  }
  return ndls_graph_of_cells(context, (ndls_cell_items){cells, width, b->count, blocks},
                             &block_cells, pattern);
}

/* Moves the border's part of `pattern` to `border`, and drops the rest of the diagonal. */
static ndls_status split_pattern(const ndls_field_blocks *b, ndls_graph *pattern,
                                 ndls_graph *border) {
  const int32_t count = b->count - b->interior;
  NDLS_TRY(ndls_graph_create(&b->system->object.context->scratch, count, count,
                             ndls_graph_size(pattern) - pattern->first[b->interior], border));
  for (int32_t i = 0, k = 0, kept = 0, moved = 0; i < b->count; i++) {
    for (; k < pattern->first[i + 1]; k++) {
      const int32_t j = pattern->targets[k];
      if (j >= b->interior) border->targets[moved++] = j - b->interior;
      if (j < b->interior && j < i) pattern->targets[kept++] = j;
    }
    pattern->first[i + 1] = kept;
    if (i >= b->interior) border->first[i - b->interior + 1] = moved;
  }
  return NDLS_OK;
}

/* Without the blocks that a finished matrix has handed over, and without the diagonal. */
static ndls_status create_border_parts(ndls_pool *pool, ndls_condensed *c) {
  const ndls_graph *const all = &c->border.blocks;
  const ndls_halo *const halo = c->border.layout.blocks;
  const ndls_slots slots = slots_from(&c->blocks, c->blocks.interior);
  ndls_graph rows;
  NDLS_TRY(ndls_graph_create(&pool->context->scratch, halo->count, halo->count,
                             ndls_graph_size(all), &rows));
  for (int32_t i = 0, size = 0; i < halo->count; i++) {
    for (int32_t k = all->first[i]; k < all->first[i + 1] - 1; k++) {
      const int32_t j = all->targets[k];
      if (i < halo->owned || ndls_halo_owner(halo, i).rank != ndls_halo_owner(halo, j).rank)
        rows.targets[size++] = j;
    }
    rows.first[i + 1] = size;
  }
  NDLS_TRY(ndls_compact_create(pool, slots, &rows, 0, halo->owned, &c->parts[NDLS_PART_SHARED]));
  return ndls_compact_create(pool, slots, &rows, halo->owned, halo->count,
                             &c->parts[NDLS_PART_OFF_RANK]);
}

static ndls_status find_damping(ndls_pool *pool, ndls_condensed *c) {
  const ndls_halo *const halo = c->border.layout.blocks;
  ndls_operator op;
  NDLS_ALLOCATE(pool, c->damping, halo->count);
  NDLS_TRY(ndls_operator_create(&pool->context->scratch, &c->border, (ndls_workspace){0}, &op));
  for (int32_t k = 0; k < op.diagonal.border_count; k++) {
    c->damping[op.diagonal.border[k].block] = op.diagonal.border[k].damping;
    c->has_off_rank |= op.diagonal.border[k].damping > 0;
  }
  NDLS_TRY(ndls_halo_update(halo, c->damping, sizeof *c->damping));
  return ndls_allreduce(pool->context, &c->has_off_rank, 1, MPI_C_BOOL, MPI_LOR);
}

ndls_status ndls_condensed_create(ndls_pool *pool, const ndls_linear_system *system,
                                  ndls_field field, ndls_condensed *c) {
  const ndls_mark mark = ndls_scratch_mark(pool->context);
  const ndls_field_blocks *const b = &c->blocks;
  ndls_graph skeletons, pattern, border;
  *c = (ndls_condensed){.is_zero = true};
  NDLS_TRY(ndls_field_blocks_create(pool, system, field, &c->blocks));
  NDLS_ALLOCATE(pool, c->factors, b->packed[b->count]);
  NDLS_TRY(find_pattern(b, &skeletons, &pattern));
  NDLS_TRY(split_pattern(b, &pattern, &border));
  NDLS_TRY(ndls_compact_create(pool, slots_from(b, 0), &skeletons, 0, b->cells,
                               &c->parts[NDLS_PART_CELLS]));
  NDLS_TRY(ndls_compact_create(pool, slots_from(b, 0), &pattern, b->cells, b->count,
                               &c->parts[NDLS_PART_INTERIOR]));
  NDLS_TRY(ndls_matrix_create(pool, &b->border, &border, &c->border));
  NDLS_TRY(create_border_parts(pool, c));
  NDLS_TRY(find_damping(pool, c));
  ndls_scratch_release(pool->context, mark);
  return NDLS_OK;
}
