#include "loops/newton/relaxation.h"

#include <math.h>

#include "base/parallel.h"
#include "form/alarm/alarm.h"

static const double SHORTEST = 1.0 / 16, CLEARLY_BELOW = 0.8;

static ndls_status choose_length(ndls_relaxation *r, const ndls_solution *update, double unit) {
  const double *const now = update->values[NDLS_FIELD_U];
  double sums[2] = {0};
  for (int32_t node = 0; node < update->space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    const double fall = (r->last[node] - now[node]) / unit;
    sums[0] += r->last[node] / unit * fall;
    sums[1] += fall * fall;
    r->last[node] = now[node];
  }
  NDLS_TRY(ndls_allreduce(update->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  const double length = r->length * sums[0] / sums[1];
  r->length = length > 0 ? fmax(SHORTEST, fmin(1, length)) : 1;
  return NDLS_OK;
}

ndls_status ndls_relax(ndls_relaxation *relaxation, const ndls_solution *update,
                       const ndls_solution *target) {
  double change = 0, size = 0;
  NDLS_TRY(ndls_solution_norm(update, NDLS_NORM_MAX, &change));
  NDLS_TRY(ndls_solution_norm(target, NDLS_NORM_MAX, &size));
  relaxation->change = ndls_share_of(change, size);
  const bool is_lower =
      relaxation->length == 0 || relaxation->change < CLEARLY_BELOW * relaxation->least;
  relaxation->idle_steps = is_lower ? 0 : relaxation->idle_steps + 1;
  if (is_lower) relaxation->least = relaxation->change;
  return choose_length(relaxation, update, change > 0 ? change : 1);
}
