/* A small dense matrix that all cells share, applied to the cells of a pack at once. */
#ifndef NDLS_ALGEBRA_LANE_MAP_H
#define NDLS_ALGEBRA_LANE_MAP_H

#include "base/context.h"
#include "element/lanes.h"

/* A result has room for so many rows after its last, which become zero or stay as they are. */
enum { NDLS_MAP_OVERHANG = 3 };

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

#endif
