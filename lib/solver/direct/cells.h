/* The cells' matrices for the leaves, where the system has no assembled matrix. They are computed
 * by packs, so some wait for their leaves. Each is laid out as an update, in the order of places.
 */
#ifndef NDLS_SOLVER_DIRECT_CELLS_H
#define NDLS_SOLVER_DIRECT_CELLS_H

#include "solver/direct/dissection.h"
#include "solver/system.h"

/* A leaf has no more cells than another front has children. */
enum { NDLS_MOST_LEAF_CELLS = 2 };

typedef struct ndls_cell_store {
  const ndls_linear_system *system;
  const int32_t *places;
  ndls_cell_matrix pack;
  double **matrices; /* per cell; NULL until its pack is computed */
  double **vacant;   /* a stack of room for those */
  int32_t vacant_count;
} ndls_cell_store;

/* The most matrices that exist at once. */
ndls_status ndls_count_waiting_cells(const ndls_space *space, const ndls_dissection *order,
                                     int32_t *most);

/* In scratch memory, with room for `most` matrices. */
ndls_status ndls_cell_store_create(const ndls_linear_system *system, const ndls_dissection *order,
                                   int32_t most, ndls_cell_store *store);

/* Returns a cell's matrix, and lists its places as `*count` ascending spans. */
const double *ndls_fetch_cell(ndls_cell_store *store, int32_t cell,
                              ndls_range spans[NDLS_MAX_CELL_ENTITIES], int32_t *count);

/* Vacates its room. No cell is fetched twice. */
void ndls_discard_cell(ndls_cell_store *store, int32_t cell);

#endif
