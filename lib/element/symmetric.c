#include "element/symmetric.h"

#include <math.h>

#include "element/simplex.h"

bool ndls_shape_of(int32_t dimension, ndls_symmetric a, ndls_symmetric *shape) {
  const double trace = ndls_trace(a);
  if (!(trace > 0) || isinf(trace) || isinf(1 / trace)) return false;
  const ndls_symmetric unit = ndls_scaled(1 / trace, a); /* whose determinant cannot overflow */
  const double determinant = ndls_determinant(dimension, unit);
  const bool has_minor = dimension < 3 || unit.xx * unit.yy > unit.xy * unit.xy;
  if (!(determinant > 0 && unit.xx > 0 && has_minor)) return false;
  *shape = ndls_scaled(1 / ndls_side_of_cube(dimension, determinant), unit);
  return true;
}

ndls_square ndls_rounding_map(int32_t dimension, ndls_symmetric shape) {
  const ndls_symmetric metric = ndls_cofactors(dimension, shape);
  ndls_square t = {{{sqrt(metric.xx)}}};
  if (dimension == 1) return t;
  t.at[0][1] = metric.xy / t.at[0][0];
  t.at[0][2] = metric.xz / t.at[0][0];
  /* The later pivots are ratios of the metric's minors, which are entries of the shape. */
  t.at[1][1] = sqrt((dimension == 2 ? 1 : shape.zz) / metric.xx);
  if (dimension == 2) return t;
  t.at[2][2] = 1 / sqrt(shape.zz);
  t.at[1][2] = -shape.yz / shape.zz * t.at[1][1];
  return t;
}

double ndls_scale_down(const double v[3], double scaled[3]) {
  const double largest = fmax(fabs(v[0]), fmax(fabs(v[1]), fabs(v[2])));
  for (int32_t i = 0; i < 3; i++) scaled[i] = largest > 0 ? v[i] / largest : 0;
  return largest;
}
