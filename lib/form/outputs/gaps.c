#include "form/outputs/gaps.h"

#include <string.h>

/* For the bulge of the boundary, which is mostly quadratic. */
enum { MORE_DEGREES = 4 };

ndls_status ndls_gaps_begin(ndls_mesh *mesh, ndls_shard_kind kind, int32_t degree, double time,
                            ndls_gap_pass *pass) {
  ndls_context *const context = mesh->object.context;
  *pass = (ndls_gap_pass){0};
  NDLS_TRY(ndls_tile_gaps(mesh, kind, &pass->tiling));
  NDLS_TRY(ndls_rule_create(context, pass->tiling.dimension,
                            2 * degree + (mesh->is_curved ? MORE_DEGREES : 2), &pass->rule));
  NDLS_TRY(ndls_placement_create(mesh, time, &pass->placed));
  NDLS_SCRATCH(context, pass->sites, pass->placed.batch.capacity);
  return NDLS_OK;
}

bool ndls_gaps_next(ndls_gap_pass *pass) {
  const ndls_batch *const batch = &pass->placed.batch;
  const int64_t size = pass->rule.size;
  pass->first += batch->points.count;
  const int64_t left = pass->tiling.count * size - pass->first;
  const int32_t count = left < batch->capacity ? (int32_t)left : batch->capacity;
  for (int32_t p = 0; p < count; p++) {
    pass->sites[p].shard = &pass->tiling.shards[(pass->first + p) / size];
    memcpy(pass->sites[p].at, pass->rule.points[(pass->first + p) % size], sizeof pass->sites->at);
  }
  ndls_place_sites(&pass->tiling, count, pass->sites, &pass->placed);
  for (int32_t p = 0; p < count; p++)
    pass->placed.measures[p] *= pass->rule.weights[(pass->first + p) % size];
  return count > 0;
}
