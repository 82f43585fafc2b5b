/* The membrane over a hemisphere, on (−2, 2)^d. */
#ifndef TESTS_OBSTACLE_CASES_H
#define TESTS_OBSTACLE_CASES_H

#include <nondivls/nondivls.h>

/* Factors on the x axis, on u and on the equation. A negative one on u turns the obstacle into a
 * ceiling. */
typedef struct units {
  double x, u, equation;
} units;

extern units plain_units;

/* `user` points to the units. */
int hemisphere_exact(const ndls_points *at, ndls_values *out, void *user);

/* The distance of a point from the centre, beyond that at which u leaves the hemisphere. */
double beyond_contact(int32_t dimension, const double *x);

ndls_nonlinear *create_hemisphere(ndls_context *context, int32_t dimension, int32_t n,
                                  int32_t degree, units *scale);

#endif
