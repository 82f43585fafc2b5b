#include "form/assembly/scatter.h"

/* Where one part of one cell lies in the system. */
typedef struct placement {
  int32_t block, size;     /* size is 0 if there is no block */
  const int32_t *unknowns; /* of the cell */
  double *row;
} placement;

static inline placement place_part(const ndls_linear_system *system, int64_t cell, int32_t p) {
  const int32_t block = system->blocks[cell * system->part_count + p];
  const int32_t size = block < 0 ? 0 : ndls_block_size(&system->layout, block);
  return (placement){block, size,
                     .unknowns = system->parts[p].unknowns + system->parts[p].size - size};
}

void ndls_scatter_vector(const ndls_linear_system *system, int32_t cell, const double *values,
                         int64_t step, double *vector) {
  for (int32_t p = 0; p < system->part_count; p++) {
    const placement at = place_part(system, cell, p);
    for (int32_t r = 0; r < at.size; r++)
      vector[system->layout.start[at.block] + r] += values[at.unknowns[r] * step];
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

static inline void add_blocks(const ndls_system *system, int32_t cell, const ndls_cell_matrix *m,
                              int32_t lane) {
  const ndls_matrix *const matrix = &system->linear.matrix;
  const int32_t count = system->linear.part_count;
  const int32_t *position = system->positions + cell * ndls_part_pair(count, 0);
  placement places[NDLS_MAX_CELL_ENTITIES];
  for (int32_t p = 0; p < count; p++) {
    places[p] = place_part(&system->linear, cell, p);
    places[p].row = matrix->values + matrix->value_first[PetscMax(places[p].block, 0)];
    for (int32_t q = 0; q <= p; q++) {
      const int32_t later = places[p].block < places[q].block ? q : p;
      add_any_block(&places[later], &places[p + q - later], m, lane, *position++);
    }
  }
}

NDLS_KERNEL static void add_pack(const ndls_system *system, const ndls_pack *pack, uint32_t done,
                                 const double *load, const ndls_cell_matrix *m) {
  const ndls_linear_system *const linear = &system->linear;
  if (m) ndls_fill_upper_triangle(*m);
  for (int32_t lane = 0; lane < pack->count; lane++) {
    if (done >> lane & 1) continue;
    if (load) ndls_scatter_vector(linear, pack->cells[lane], load + lane, NDLS_LANES, linear->rhs);
    if (m) add_blocks(system, pack->cells[lane], m, lane);
  }
}

void ndls_scatter_cells(const ndls_system *system, const ndls_pack *pack, uint32_t done,
                        const ndls_lanes *load, const ndls_cell_matrix *matrix) {
  if (done != (1U << pack->count) - 1) add_pack(system, pack, done, (const double *)load, matrix);
}

void ndls_scatter_pack(const ndls_system *system, const ndls_pack *pack, const ndls_lanes *load,
                       const ndls_cell_matrix *matrix) {
  ndls_scatter_cells(system, pack, ndls_scatter_regular_cells(system, pack, load, matrix), load,
                     matrix);
}
