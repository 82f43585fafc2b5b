#include "algebra/lane_map.h"

ndls_status ndls_map_create(ndls_pool *pool, int32_t rows, int32_t columns, ndls_lane_map *map) {
  *map = (ndls_lane_map){.rows = rows, .columns = columns, .stride = rows + NDLS_MAP_OVERHANG};
  NDLS_ALLOCATE(pool, map->values, (int64_t)map->stride * columns);
  return NDLS_OK;
}

ndls_status ndls_map_transpose(ndls_pool *pool, ndls_map_pair *pair) {
  NDLS_TRY(ndls_map_create(pool, pair->map.columns, pair->map.rows, &pair->transpose));
  for (int32_t i = 0; i < pair->map.rows; i++) {
    for (int32_t j = 0; j < pair->map.columns; j++)
      *ndls_map_entry(&pair->transpose, j, i) = *ndls_map_entry(&pair->map, i, j);
  }
  return NDLS_OK;
}

NDLS_INLINE void apply_columns(int64_t width, int64_t step, bool adds, const ndls_lane_map *map,
                               const ndls_lanes *in, ndls_lanes *out) {
  const int64_t tall = NDLS_MAP_SUMS / width, low = width == 1 ? 4 : 2, rows = map->rows;
  int64_t row = 0;
  for (; rows - row > tall - low; row += tall)
    ndls_map_apply_tile(tall, width, step, adds, *map, row, in, out);
  if (rows - row > low && 2 * low < tall) {
    ndls_map_apply_tile(2 * low, width, step, adds, *map, row, in, out);
  } else if (rows > row) {
    ndls_map_apply_tile(low, width, step, adds, *map, row, in, out);
  }
}

NDLS_INLINE void apply_any(bool adds, const ndls_lane_map *map, int32_t width, const ndls_lanes *in,
                           ndls_lanes *out) {
  if (width == 1) apply_columns(1, 1, adds, map, in, out);
  if (width == 2) apply_columns(2, 2, adds, map, in, out);
  for (int32_t first = 0; width > 2 && first < width; first += 3)
    apply_columns(3, width, adds, map, in + first, out + first);
}

NDLS_KERNEL static void apply(bool adds, const ndls_lane_map *map, int32_t width,
                              const ndls_lanes *in, ndls_lanes *out) {
  adds ? apply_any(true, map, width, in, out) : apply_any(false, map, width, in, out);
}

void ndls_map_apply(const ndls_lane_map *map, int32_t width, const ndls_lanes *in,
                    ndls_lanes *out) {
  apply(false, map, width, in, out);
}

void ndls_map_add(const ndls_lane_map *map, int32_t width, const ndls_lanes *in, ndls_lanes *out) {
  apply(true, map, width, in, out);
}
