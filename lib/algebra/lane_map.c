#include "algebra/lane_map.h"

ndls_status ndls_map_create(ndls_pool *pool, int32_t rows, int32_t columns, ndls_lane_map *map) {
  *map = (ndls_lane_map){.rows = rows, .columns = columns, .stride = rows + NDLS_MAP_OVERHANG};
  NDLS_ALLOCATE(pool, map->values, (int64_t)map->stride * columns);
  return NDLS_OK;
}

ndls_status ndls_map_transpose(ndls_pool *pool, const ndls_lane_map *map,
                               ndls_lane_map *transpose) {
  NDLS_TRY(ndls_map_create(pool, map->columns, map->rows, transpose));
  for (int32_t i = 0; i < map->rows; i++) {
    for (int32_t j = 0; j < map->columns; j++)
      *ndls_map_entry(transpose, j, i) = *ndls_map_entry(map, i, j);
  }
  return NDLS_OK;
}

/* Takes `width` of the `step` columns, in `height` rows from `row` on. */
NDLS_INLINE void apply_tile(int64_t height, int64_t width, int64_t step, bool adds,
                            const ndls_lane_map *map, int64_t row, const ndls_lanes *in,
                            ndls_lanes *out) {
  const double *column = map->values + row;
  const int64_t stride = map->stride;
  ndls_lanes sums[NDLS_MAP_SUMS];
  for (int64_t k = 0; k < height * width; k++)
    sums[k] = adds ? out[(row + k / width) * step + k % width] : (ndls_lanes){0};
  for (int32_t left = map->columns; left > 0; left--, column += stride, in += step) {
    for (int64_t k = 0; k < height * width; k++) sums[k] += column[k / width] * in[k % width];
  }
#pragma GCC unroll 12
  for (int64_t k = 0; k < height * width; k++) out[(row + k / width) * step + k % width] = sums[k];
}

NDLS_INLINE void apply_columns(int64_t width, int64_t step, bool adds, const ndls_lane_map *map,
                               const ndls_lanes *in, ndls_lanes *out) {
  const int64_t tall = NDLS_MAP_SUMS / width, low = width == 1 ? 4 : 2, rows = map->rows;
  int64_t row = 0;
  for (; rows - row > tall - low; row += tall)
    apply_tile(tall, width, step, adds, map, row, in, out);
  if (rows - row > low && 2 * low < tall) {
    apply_tile(2 * low, width, step, adds, map, row, in, out);
  } else if (rows > row) {
    apply_tile(low, width, step, adds, map, row, in, out);
  }
}

NDLS_INLINE void apply_any(bool adds, const ndls_lane_map *map, int32_t width, const ndls_lanes *in,
                           ndls_lanes *out) {
  if (width == 1) apply_columns(1, 1, adds, map, in, out);
  if (width == 2) apply_columns(2, 2, adds, map, in, out);
  for (int32_t first = 0; width > 2 && first < width; first += 3)
    apply_columns(3, width, adds, map, in + first, out + first);
}

NDLS_KERNEL static void apply(const ndls_lane_map *map, int32_t width, const ndls_lanes *in,
                              ndls_lanes *out) {
  apply_any(false, map, width, in, out);
}

NDLS_KERNEL static void add(const ndls_lane_map *map, int32_t width, const ndls_lanes *in,
                            ndls_lanes *out) {
  apply_any(true, map, width, in, out);
}

void ndls_map_apply(const ndls_lane_map *map, int32_t width, const ndls_lanes *in,
                    ndls_lanes *out) {
  apply(map, width, in, out);
}

void ndls_map_add(const ndls_lane_map *map, int32_t width, const ndls_lanes *in, ndls_lanes *out) {
  add(map, width, in, out);
}
