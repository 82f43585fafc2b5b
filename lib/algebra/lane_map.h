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

typedef struct ndls_map_pair {
  ndls_lane_map map, transpose;
} ndls_map_pair;

/* Creates the second from the first. */
ndls_status ndls_map_transpose(ndls_pool *pool, ndls_map_pair *pair);

/* out = map in, and out += map in. Both have `width` columns, 1, 2, 3 or 6, and go row by row. */
void ndls_map_apply(const ndls_lane_map *map, int32_t width, const ndls_lanes *in, ndls_lanes *out);
void ndls_map_add(const ndls_lane_map *map, int32_t width, const ndls_lanes *in, ndls_lanes *out);

/* The same for `width` of the `step` columns, in `height` rows from `row` on. These are constants,
 * and height times width is at most NDLS_MAP_SUMS. */
NDLS_INLINE void ndls_map_apply_tile(int64_t height, int64_t width, int64_t step, bool adds,
                                     ndls_lane_map map, int64_t row, const ndls_lanes *in,
                                     ndls_lanes *out) {
  const double *column = map.values + row;
  ndls_lanes sums[NDLS_MAP_SUMS];
  for (int64_t k = 0; k < height * width; k++) {
    const ndls_lanes first = column[k / width] * in[k % width];
    sums[k] = adds ? out[(row + k / width) * step + k % width] + first : first;
  }
  for (int32_t left = map.columns - 1; left > 0; left--) {
    column += map.stride;
    in += step;
    for (int64_t k = 0; k < height * width; k++) sums[k] += column[k / width] * in[k % width];
  }
#pragma GCC unroll 12
  for (int64_t k = 0; k < height * width; k++) out[(row + k / width) * step + k % width] = sums[k];
}

#endif
