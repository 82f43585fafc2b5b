/* A map and its inverse at any points. */
#include <string.h>

#include "base/parallel.h"
#include "equations/transport/preimages.h"
#include "equations/transport/transport.h"

/* So many points of each rank are in flight at a time, which bounds the memory. */
enum { ROUND_SIZE = 1 << 16 };

static ndls_status check_arguments(const ndls_solution *map, double between, int32_t count,
                                   const double *points, const double *results) {
  ndls_context *const context = map->object.context;
  const int32_t d = map->space->mesh->dimension;
  NDLS_REQUIRE(context, map->is_map, "the solution is no map: only a transport gives one");
  NDLS_REQUIRE(context, between >= 0 && between <= 1, "`between` must be from 0 to 1, not %g",
               between);
  NDLS_REQUIRE(context, count >= 0, "the count of `points` is %d", count);
  NDLS_REQUIRE(context, count == 0 || (points && results), "`points` or their output is NULL");
  for (int64_t k = 0; k < (int64_t)count * d; k++) {
    NDLS_REQUIRE(context, isfinite(points[k]), "point %d is not finite: %s", (int)(k / d),
                 ndls_point_text(d, points + k / d * d).text);
  }
  return ndls_require_same(context, "between", between);
}

static ndls_status move(const ndls_solution *map, double between, int32_t count,
                        const double *points, double *images) {
  const int32_t d = map->space->mesh->dimension;
  double *sigma = NULL;
  NDLS_TRY(check_arguments(map, between, count, points, images));
  NDLS_SCRATCH(map->object.context, sigma, (int64_t)count * d);
  NDLS_TRY(ndls_solution_evaluate(map, count, points, NULL, sigma, NULL, NULL));
  for (int64_t k = 0; k < (int64_t)count * d; k++)
    images[k] = ndls_mesh_period(map->space->mesh, (int32_t)(k % d)) > 0
                    ? points[k] + between * sigma[k]
                    : ndls_between(between, points[k], sigma[k]);
  return NDLS_OK;
}

ndls_status ndls_transport_map(const ndls_solution *solution, double between, int32_t count,
                               const double *points, double *images) {
  NDLS_COLLECTIVE(ndls_context_of(solution), move(solution, between, count, points, images));
}

/* A point beyond its cell counts if it is in the domain, which may be curved, or comes into it on
 * the way inward. */
static ndls_status keep_inside(const ndls_solution *map, int32_t count, const ndls_preimage *found,
                               double *preimages) {
  ndls_context *const context = map->object.context;
  const int64_t d = map->space->mesh->dimension;
  double *pairs = NULL;
  bool *inside = NULL;
  int32_t size = 0;
  NDLS_SCRATCH(context, pairs, 2 * d * count);
  NDLS_SCRATCH(context, inside, 2 * (int64_t)count);
  for (int32_t p = 0; p < count; p++) {
    if (found[p].depth >= 0 || isinf(found[p].depth)) continue;
    memcpy(pairs + d * size++, found[p].x, d * sizeof *pairs);
    memcpy(pairs + d * size++, found[p].inward, d * sizeof *pairs);
  }
  NDLS_TRY(ndls_solution_evaluate(map, size, pairs, NULL, NULL, NULL, inside));
  for (int32_t p = 0; p < count; p++) {
    const double *x = found[p].depth >= 0 ? found[p].x : NULL;
    if (!x && !isinf(found[p].depth)) {
      x = inside[0] ? found[p].x : inside[1] ? found[p].inward : NULL;
      inside += 2;
    }
    for (int32_t i = 0; i < d; i++) preimages[p * d + i] = x ? x[i] : NAN;
  }
  return NDLS_OK;
}

static ndls_status invert_round(const ndls_image *image, int32_t count, const double *points,
                                double *preimages) {
  ndls_context *const context = image->map->object.context;
  ndls_preimage *found = NULL;
  NDLS_SCRATCH(context, found, count);
  NDLS_TRY(ndls_find_preimages(image, count, points, found));
  return keep_inside(image->map, count, found, preimages);
}

static ndls_status invert(const ndls_solution *map, double between, int32_t count,
                          const double *points, double *preimages) {
  ndls_context *const context = map->object.context;
  const int64_t d = map->space->mesh->dimension;
  NDLS_TRY(check_arguments(map, between, count, points, preimages));
  ndls_image image;
  double *results = NULL;
  int32_t most = count;
  NDLS_TRY(ndls_image_begin(map, between, &image));
  NDLS_SCRATCH(context, results, count * d);
  NDLS_TRY(ndls_allreduce(context, &most, 1, MPI_INT32_T, MPI_MAX));
  for (int64_t first = 0; first < most; first += ROUND_SIZE) {
    const int32_t size = (int32_t)fmax(0, fmin(ROUND_SIZE, (double)(count - first)));
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(invert_round(&image, size, size > 0 ? points + first * d : NULL,
                          size > 0 ? results + first * d : NULL));
    ndls_scratch_release(context, mark);
  }
  NDLS_CHECKPOINT(context);
  if (count > 0) memcpy(preimages, results, count * d * sizeof *results);
  return NDLS_OK;
}

ndls_status ndls_transport_inverse(const ndls_solution *solution, double between, int32_t count,
                                   const double *points, double *preimages) {
  NDLS_COLLECTIVE(ndls_context_of(solution), invert(solution, between, count, points, preimages));
}
