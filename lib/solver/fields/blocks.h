/* The blocks of one field: the system's, in nearly the same order, without the other field's
 * unknowns and without those that are then empty. The cells' come first; the others are the
 * *skeleton*, and those that several ranks have are its *border*. */
#ifndef NDLS_SOLVER_FIELDS_BLOCKS_H
#define NDLS_SOLVER_FIELDS_BLOCKS_H

#include "algebra/compact.h"
#include "solver/system.h"

/* An entity of a cell that has values of the field. */
typedef struct ndls_field_part {
  int32_t index;       /* among the system's parts */
  int32_t first, size; /* of its unknowns in the cell's matrix */
} ndls_field_part;

typedef struct ndls_field_blocks {
  const ndls_linear_system *system;
  ndls_field field;
  int32_t part_count, skeleton_parts; /* the cell itself may follow the latter */
  ndls_field_part parts[NDLS_MAX_CELL_ENTITIES];

  int32_t cells, interior, owned, count; /* where each class of blocks ends */
  int32_t *of_system;                    /* per block of the system; -1 where there is none */
  uint8_t *sizes;
  int32_t *unknowns; /* the first of each block */
  int32_t *slots;    /* its place in the vectors of a compact matrix */
  int64_t *packed;   /* and in an array of triangles, which go row by row */

  /* These count from the first block that is not interior. The layout's unknowns are slots. */
  ndls_halo border_blocks, border_slots, border_packed;
  ndls_layout border;
} ndls_field_blocks;

/* Collective. The result must stay at its address. */
ndls_status ndls_field_blocks_create(ndls_pool *pool, const ndls_linear_system *system,
                                     ndls_field field, ndls_field_blocks *blocks);

/* The block of part p of a cell, or -1 where u is fixed. */
static inline int32_t ndls_field_block(const ndls_field_blocks *b, int64_t cell, int32_t p) {
  const int32_t block = b->system->blocks[cell * b->system->part_count + b->parts[p].index];
  return block < 0 ? -1 : b->of_system[block];
}

/* With a lower triangular F for each block in `factors`, on the owned blocks: y = scale Fᵀ x, from
 * the system's unknowns to slots, and x += scale F y. */
void ndls_scale_to_slots(const ndls_field_blocks *blocks, const double *factors, double scale,
                         const double *x, float *y);
void ndls_scale_from_slots(const ndls_field_blocks *blocks, const double *factors, double scale,
                           const float *y, double *x);

#endif
