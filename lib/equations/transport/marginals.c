#include "equations/transport/marginals.h"

#include <math.h>

#include "base/parallel.h"
#include "mesh/geometry.h"

enum { SLABS = 512 };
/* In its chart the target is about this wide, and no convex body reaches farther than that. */
static const double WIDTH = 2, REACH = 2.5;

typedef struct ndls_slab {
  double brought, wanted;
} slab;

/* The directions are {−1, 0, 1}^d, up to their sign. */
ndls_status ndls_marginals_begin(ndls_context *context, int32_t dimension,
                                 ndls_marginals *marginals) {
  const int32_t count = (int32_t)pow(3, dimension) / 2;
  *marginals = (ndls_marginals){.context = context, .direction_count = count};
  NDLS_SCRATCH(context, marginals->directions, count);
  NDLS_SCRATCH(context, marginals->slabs, (int64_t)count * SLABS);
  for (int32_t k = 0; k < count; k++) {
    double *const direction = marginals->directions[k];
    for (int32_t i = 0, rest = k; i < dimension; i++, rest /= 3) direction[i] = rest % 3 - 1;
    const double length = sqrt(ndls_dot(direction, direction));
    for (int32_t i = 0; i < dimension; i++) direction[i] /= length;
  }
  return NDLS_OK;
}

void ndls_marginals_add(const ndls_marginals *marginals, const double z[3], double brought,
                        double wanted) {
  for (int64_t k = 0; k < marginals->direction_count; k++) {
    const double place = (ndls_dot(marginals->directions[k], z) + REACH) * (SLABS / (2 * REACH));
    slab *const s = &marginals->slabs[k * SLABS + (int64_t)fmin(fmax(place, 0), SLABS - 1)];
    s->brought += brought;
    s->wanted += wanted;
  }
}

/* What the two totals differ by moves nothing. */
static double distance_along(const slab *slabs) {
  slab total = {0};
  for (int32_t s = 0; s < SLABS; s++) {
    total.brought += slabs[s].brought;
    total.wanted += slabs[s].wanted;
  }
  double crossing = 0, sum = 0;
  for (int32_t s = 0; s < SLABS; s++) {
    crossing += slabs[s].wanted - slabs[s].brought * (total.wanted / total.brought);
    sum += fabs(crossing);
  }
  return sum * (2 * REACH / SLABS) / WIDTH;
}

ndls_status ndls_marginals_distance(const ndls_marginals *marginals, double *distance) {
  NDLS_TRY(ndls_allreduce(marginals->context, marginals->slabs,
                          2 * SLABS * marginals->direction_count, MPI_DOUBLE, MPI_SUM));
  *distance = 0;
  for (int64_t k = 0; k < marginals->direction_count; k++)
    *distance = fmax(*distance, distance_along(marginals->slabs + k * SLABS));
  return NDLS_OK;
}
