#include "space/size.h"

#include <math.h>

#include "element/lanes.h"
#include "mesh/geometry.h"

NDLS_KERNEL static double largest_of(int32_t count, const double *u, double sign, const double *v) {
  double largest = 0;
#pragma omp simd reduction(max : largest)
  for (int32_t i = 0; i < count; i++) largest = ndls_larger(largest, fabs(u[i] - sign * v[i]));
  return largest;
}

NDLS_KERNEL static double mean_of(int32_t count, const double *shares, const double *u, double sign,
                                  const double *v) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int32_t i = 0; i < count; i++) sum += shares[i] * fabs(u[i] - sign * v[i]);
  return sum;
}

double ndls_local_distance(const ndls_space *space, const double *u, const double *v) {
  const int32_t count = space->nodes[NDLS_FIELD_U].halo.owned;
  return space->continuous ? mean_of(count, space->shares, u, v != NULL, v ? v : u)
                           : largest_of(count, u, v != NULL, v ? v : u);
}
