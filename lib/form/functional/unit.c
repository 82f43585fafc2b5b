#include "form/functional/unit.h"

#include <math.h>

#include "base/parallel.h"

/* Powers of two. Sums within 2^±SAFE leave the solver room for their products and their rounding.
 * Two blind steps span all that a double can hold, and none leaps over the safe range. */
enum { SAFE = 400, BLIND_STEP = 400, FARTHEST = 1000 };

bool ndls_change_unit(double sum, double *unit) {
  const int32_t now = ilogb(*unit);
  int32_t next = now;
  if (!isfinite(sum)) {
    if (now >= 0 && now <= BLIND_STEP) next += BLIND_STEP;
  } else if (sum == 0) {
    if (now <= 0 && now >= -BLIND_STEP) next -= BLIND_STEP;
  } else if (ilogb(sum) < -SAFE || ilogb(sum) > SAFE) {
    next = (int32_t)fmax(-FARTHEST, fmin(FARTHEST, now + ilogb(sum) / 2.0));
  }
  *unit = sum == 0 && next == now ? 1 : ldexp(1, next);
  return next != now;
}

ndls_status ndls_root_sum_square(ndls_context *context, int32_t count, const double *values,
                                 double *root) {
  double sum = 0, unit = 1;
  do {
    sum = 0;
    for (int32_t i = 0; i < count; i++) sum += (values[i] / unit) * (values[i] / unit);
    NDLS_TRY(ndls_allreduce(context, &sum, 1, MPI_DOUBLE, MPI_SUM));
  } while (ndls_change_unit(sum, &unit));
  *root = unit * sqrt(sum);
  return NDLS_OK;
}

ndls_status ndls_require_finite_functional(ndls_context *context, double value) {
  if (isfinite(value)) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_VALUE,
                   "J overflows double precision: rescale the equation or the solution");
}
