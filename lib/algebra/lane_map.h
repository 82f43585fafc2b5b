/* A small dense matrix that all cells share, applied to the cells of a pack at once. */
#ifndef NDLS_ALGEBRA_LANE_MAP_H
#define NDLS_ALGEBRA_LANE_MAP_H

#include "base/context.h"
#include "element/lanes.h"

/* A result has room for so many rows after its last, which become zero or stay as they are. */
enum { NDLS_MAP_OVERHANG = 3 };
enum { NDLS_MAP_SUMS = 12 }; /* with their factors, they fill the 16 vector registers */

typedef struct ndls_lane_map {
  int32_t rows, columns, stride;
  double *values;
} ndls_lane_map;

static inline double *ndls_map_entry(const ndls_lane_map *map, int64_t row, int64_t column) {
  return map->values + column * map->stride + row;
}

/* All its entries are zero. */
ndls_status ndls_map_create(ndls_pool *pool, int32_t rows, int32_t columns, ndls_lane_map *map);
ndls_status ndls_map_transpose(ndls_pool *pool, const ndls_lane_map *map, ndls_lane_map *transpose);

/* out = map in, and out += map in. Both have `width` columns, 1, 2, 3 or 6, and go row by row. */
void ndls_map_apply(const ndls_lane_map *map, int32_t width, const ndls_lanes *in, ndls_lanes *out);
void ndls_map_add(const ndls_lane_map *map, int32_t width, const ndls_lanes *in, ndls_lanes *out);

/* As the former, where `rows` and `width` are constants and their product at most NDLS_MAP_SUMS. */
NDLS_INLINE void ndls_map_apply_small(const ndls_lane_map *map, int64_t rows, int64_t columns,
                                      int64_t width, const ndls_lanes *in, ndls_lanes *out) {
  const double *column = map->values;
  ndls_lanes sums[NDLS_MAP_SUMS];
  for (int64_t k = 0; k < rows * width; k++) sums[k] = column[k / width] * in[k % width];
  for (int64_t j = 1; j < columns; j++) {
    column += rows + NDLS_MAP_OVERHANG;
    for (int64_t k = 0; k < rows * width; k++)
      sums[k] += column[k / width] * in[j * width + k % width];
  }
#pragma GCC unroll 12
  for (int64_t k = 0; k < rows * width; k++) out[k] = sums[k];
}

#endif
