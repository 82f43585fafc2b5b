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

static ndls_status list_cell_blocks(ndls_system *system) {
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

/* Calls `body(count, ...)`, with a constant for the parts of a cell at degree 2. */
#define WITH_PART_COUNT(count, body, ...)                                                          \
  ((count) == 6    ? body(6, __VA_ARGS__)                                                          \
   : (count) == 10 ? body(10, __VA_ARGS__)                                                         \
                   : body(count, __VA_ARGS__))

static ndls_status list_block_cells(const ndls_system *system, ndls_graph *block_cells) {
  const int32_t cell_count = system->space->mesh->cell_count, count = system->part_count;
  const int32_t rows = system->space->unknowns.blocks.count, *const blocks = system->blocks;
  const int64_t total = (int64_t)cell_count * count;
  NDLS_TRY(
      ndls_graph_create(&system->object.context->scratch, rows, cell_count, total, block_cells));
  int32_t *const cursors = block_cells->first + 1;
  for (int64_t k = 0; k < total; k++) cursors[blocks[k] + 1]++;
  cursors[0] = 0; /* which has counted the parts without a block */
  for (int32_t i = 1; i < rows; i++) cursors[i] += cursors[i - 1];
  for (int32_t cell = 0; cell < cell_count; cell++) {
    for (int64_t k = (int64_t)cell * count; k < (int64_t)(cell + 1) * count; k++) {
      if (blocks[k] >= 0) block_cells->targets[cursors[blocks[k]]++] = cell;
    }
  }
  return NDLS_OK;
}

/* It has no branch on the data, which no processor could predict. Returns the size. */
NDLS_INLINE int64_t fill_upper(int64_t count, const int32_t *blocks, ndls_graph block_cells,
                               int32_t *restrict marks, ndls_graph upper) {
  int64_t size = 0;
  for (int32_t i = 0; i < block_cells.row_count; i++) {
    const int32_t end = block_cells.first[i + 1];
    for (int32_t k = block_cells.first[i]; k < end; k++) {
      const int32_t *const parts = blocks + block_cells.targets[k] * count;
      for (int64_t q = 0; q < count; q++) {
        const int32_t block = parts[q];
        upper.targets[size] = block;
        size += marks[block] <= i;
        marks[block] = marks[block] > i ? marks[block] : i + 1;
      }
    }
    marks[i] = INT32_MAX;
    upper.first[i + 1] = (int32_t)size;
  }
  return size;
}

/* The cells of each block, and the lower triangle of those that share a cell, in scratch memory. As
 * the transpose of the upper triangle, its rows come out ascending. */
static ndls_status find_pattern(const ndls_system *system, ndls_graph *block_cells,
                                ndls_graph *pattern) {
  ndls_context *const context = system->object.context;
  const int32_t rows = system->space->unknowns.blocks.count, count = system->part_count;
  NDLS_TRY(list_block_cells(system, block_cells));
  ndls_graph upper;
  int32_t *marks = NULL; /* from -1 on, per block: above i if row i does not take it */
  NDLS_TRY(ndls_graph_create(&context->scratch, rows, rows, 0, &upper));
  NDLS_SCRATCH(context, upper.targets,
               system->space->mesh->cell_count * ndls_part_pair(count, 0) + 1);
  NDLS_SCRATCH(context, marks, rows + 1);
  marks[0] = INT32_MAX;
  NDLS_TRY(ndls_require_indexable(
      context, WITH_PART_COUNT(count, fill_upper, system->blocks, *block_cells, marks + 1, upper)));
  return ndls_graph_transpose(context, &upper, pattern);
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
    const int32_t *const blocks = system->blocks + cell * count;
    int32_t *restrict const positions = system->positions + cell * ndls_part_pair(count, 0);
    int64_t p = 0;
    for (int64_t q = 1; q < count; q++) p += q * (blocks[q] == row);
    for (int64_t q = 0; q < count; q++) positions[pairs[p][q]] = column_positions[blocks[q]];
  }
}

static ndls_status find_positions(ndls_system *system, const ndls_graph *block_cells) {
  const ndls_graph *const rows = &system->matrix.blocks;
  const int32_t count = system->part_count;
  int32_t *column_positions = NULL;
  NDLS_SCRATCH(system->object.context, column_positions, rows->row_count + 1);
  column_positions++; /* a part without a block gets the position 0 */
  NDLS_ALLOCATE(&system->object.pool, system->positions,
                system->space->mesh->cell_count * ndls_part_pair(count, 0));
  uint8_t pairs[NDLS_MAX_CELL_ENTITIES][NDLS_MAX_CELL_ENTITIES] = {{0}};
  for (int32_t p = 0; p < count; p++) {
    for (int32_t q = 0; q <= p; q++) pairs[p][q] = pairs[q][p] = (uint8_t)ndls_part_pair(p, q);
  }
  for (int32_t i = 0; i < rows->row_count; i++) {
    for (int32_t k = rows->first[i], end = rows->first[i + 1], position = 0; k < end; k++) {
      column_positions[rows->targets[k]] = position;
      position += ndls_block_size(&system->matrix.layout, rows->targets[k]);
    }
    WITH_PART_COUNT(count, place_cells, system, block_cells, i, pairs, column_positions);
  }
  return NDLS_OK;
}

static ndls_status create_pattern(ndls_system *system, const ndls_layout *layout) {
  ndls_graph block_cells, pattern;
  NDLS_TRY(find_pattern(system, &block_cells, &pattern));
  NDLS_TRY(ndls_matrix_create(&system->object.pool, layout, &pattern, &system->matrix));
  return find_positions(system, &block_cells);
}

ndls_status ndls_system_need_pattern(ndls_system *system) {
  if (system->matrix.values) return NDLS_OK;
  ndls_context *const context = system->object.context;
  const ndls_mark mark = ndls_scratch_mark(context), own_mark = system->object.pool.newest;
  const ndls_layout layout = system->matrix.layout;
  const ndls_status status = ndls_agree(context, create_pattern(system, &layout));
  ndls_scratch_release(context, mark);
  system->matrix_is_zero = true;
  if (status == NDLS_OK) return NDLS_OK;
  ndls_pool_release(&system->object.pool, own_mark); /* a solver may do without */
  system->matrix = (ndls_matrix){.layout = layout};
  return status;
}

/* A bit for each. */
static uint32_t vertices_of(const ndls_mesh *mesh, const ndls_cell_part *part) {
  uint32_t bits = 0;
  for (int32_t k = 0; k <= part->dimension; k++)
    bits |= 1U << ndls_simplex_entity(mesh->dimension, part->dimension, part->index)[k];
  return bits;
}

/* Its unknowns, if fixed values of u were spread evenly. */
static double usual_size(const ndls_space *space, const ndls_cell_part *part) {
  const ndls_nodes *const u = &space->nodes[NDLS_FIELD_U];
  const int32_t of_sigma = space->mesh->dimension * space->nodes[NDLS_FIELD_SIGMA].halo.count;
  const double fixed = 1 - (space->unknowns.halo.count - of_sigma) / fmax(1, u->halo.count);
  return part->size - fixed * u->basis.per_entity[part->dimension];
}

/* Each pair of entities of a cell spans one entity, which gets the pair's entries. */
double ndls_system_entries(const ndls_system *system) {
  const ndls_matrix *const matrix = &system->matrix;
  if (matrix->values) return (double)matrix->value_first[matrix->blocks.row_count];
  const ndls_mesh *const mesh = system->space->mesh;
  double sum = 0;
  for (int32_t p = 0; p < system->part_count; p++) {
    for (int32_t q = 0; q <= p; q++) {
      const ndls_cell_part *const a = &system->parts[p], *const b = &system->parts[q];
      const int32_t e = __builtin_popcount(vertices_of(mesh, a) | vertices_of(mesh, b)) - 1;
      const int32_t count = e == mesh->dimension ? mesh->cell_count : mesh->entities[e].halo.count;
      sum += usual_size(system->space, a) * usual_size(system->space, b) * count /
             ndls_simplex_entity_count(mesh->dimension, e);
    }
  }
  return sum;
}

static void drop_members(void *state) {
  ndls_system *const system = state;
  NDLS_ASSIGN(system->weights, NULL);
  NDLS_ASSIGN(system->hessian, NULL);
}

ndls_status ndls_system_create(ndls_space *space, ndls_system **system) {
  NDLS_CREATE(space->object.context, *system);
  ndls_system *const s = *system;
  ndls_pool *const pool = &s->object.pool;
  const ndls_unknowns *const unknowns = &space->unknowns;
  NDLS_TRY(ndls_hold(pool, space));
  NDLS_TRY(ndls_pool_defer(pool, drop_members, s));
  s->space = space;
  s->matrix.layout = (ndls_layout){&unknowns->blocks, &unknowns->halo, unknowns->block_start, 0,
                                   unknowns->interior_blocks};
  list_parts(s);
  NDLS_ALLOCATE(pool, s->rhs, unknowns->halo.count + 1);
  NDLS_ALLOCATE(pool, s->diagonal, unknowns->halo.count + 1);
  NDLS_TRY(ndls_workspace_create(pool, &s->matrix.layout, &s->work));
  NDLS_TRY(list_cell_blocks(s));
  return ndls_is_matrix_free(space) ? NDLS_OK : ndls_system_need_pattern(s);
}
