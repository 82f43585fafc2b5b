#include "form/pullback/tiles.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"

/* A float holds the corners of so many halvings. The shards may grow to so many times the first
 * ones, and so many more. */
enum { MOST_DEPTH = 21, MOST_GROWTH = 4, SPARE_SHARDS = 1 << 12, GROUP_SIZE = 64 };
/* A shard has a kink if its two rules differ by this share of the range of its samples, and by more
 * than their rounding. */
static const double ROUGH_SHARE = 1e-5, ROUNDING = 1e-12;

typedef struct tiler {
  ndls_cubature *cubature;
  ndls_rule rules[2];
  ndls_site *sites;
  double *samples[2];
} tiler;

static bool is_rough(const tiler *t, int64_t s) {
  double sums[2] = {0}, least = INFINITY, most = -INFINITY;
  for (int32_t k = 0; k < 2; k++) {
    for (int32_t q = 0; q < t->rules[k].size; q++) {
      const double sample = t->samples[k][s * t->rules[k].size + q];
      sums[k] += t->rules[k].weights[q] * sample;
      least = fmin(least, sample), most = fmax(most, sample);
    }
  }
  return fabs(sums[0] - sums[1]) > ROUGH_SHARE * (most - least) + ROUNDING * fmax(most, -least);
}

static ndls_status mark_group(const tiler *t, int64_t count, const ndls_shard *shards,
                              bool *rough) {
  for (int32_t k = NDLS_GIVING; k <= NDLS_CHECKING; k++) {
    const int64_t size = t->rules[k].size;
    for (int64_t i = 0; i < count * size; i++) {
      t->sites[i].shard = &shards[i / size];
      memcpy(t->sites[i].at, t->rules[k].points[i % size], sizeof t->sites[i].at);
    }
    NDLS_TRY(ndls_cubature_sample(t->cubature, k, count * size, t->sites, t->samples[k]));
  }
  for (int64_t s = 0; s < count; s++) rough[s] = shards[s].depth < MOST_DEPTH && is_rough(t, s);
  return NDLS_OK;
}

/* Looks at the shards from `*first` on, and puts the parts of the rough ones at the end. Tells
 * whether any rank had one, and room for it. */
static ndls_status split_rough(const tiler *t, int64_t *first, int64_t *room, bool *goes_on) {
  ndls_tiling *const tiling = &t->cubature->tiling;
  ndls_context *const context = tiling->mesh->object.context;
  bool *rough = NULL;
  int64_t count = 0;
  NDLS_SCRATCH(context, rough, tiling->count);
  for (int64_t s = *first; s < tiling->count; s += GROUP_SIZE) {
    const int64_t size = tiling->count - s < GROUP_SIZE ? tiling->count - s : GROUP_SIZE;
    NDLS_TRY(mark_group(t, size, tiling->shards + s, rough + s));
  }
  for (int64_t s = *first; s < tiling->count; s++) count += rough[s];
  int64_t added = count << tiling->dimension;
  NDLS_TRY(ndls_allreduce(context, &added, 1, MPI_INT64_T, MPI_SUM));
  *room -= added;
  *goes_on = added > 0 && *room >= 0;
  if (!*goes_on) return NDLS_OK;
  ndls_shard *shards = NULL;
  int64_t kept = 0, end = *first = tiling->count - count;
  NDLS_SCRATCH(context, shards, end + (count << tiling->dimension));
  for (int64_t s = 0; s < tiling->count; s++) {
    if (rough[s]) ndls_split_shard(tiling->dimension, &tiling->shards[s], shards + end);
    if (rough[s]) end += 1 << tiling->dimension;
    if (!rough[s]) shards[kept++] = tiling->shards[s];
  }
  tiling->shards = shards;
  tiling->count = end;
  return NDLS_OK;
}

ndls_status ndls_tile_around_kinks(ndls_cubature *cubature) {
  ndls_context *const context = cubature->tiling.mesh->object.context;
  tiler t = {.cubature = cubature};
  int64_t first = 0, room = MOST_GROWTH * cubature->tiling.count;
  NDLS_TRY(ndls_rule_pair(context, cubature->tiling.dimension, cubature->degree, t.rules));
  NDLS_SCRATCH(context, t.sites, GROUP_SIZE * (int64_t)(t.rules[0].size + t.rules[1].size));
  for (int32_t k = 0; k < 2; k++)
    NDLS_SCRATCH(context, t.samples[k], GROUP_SIZE * (int64_t)t.rules[k].size);
  NDLS_TRY(ndls_allreduce(context, &room, 1, MPI_INT64_T, MPI_SUM));
  room += SPARE_SHARDS;
  for (bool goes_on = true; goes_on;) NDLS_TRY(split_rough(&t, &first, &room, &goes_on));
  return NDLS_OK;
}
