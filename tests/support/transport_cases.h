/* Transport problems whose maps are known, and the measures of a moved mesh. */
#ifndef TESTS_TRANSPORT_CASES_H
#define TESTS_TRANSPORT_CASES_H

#include <nondivls/nondivls.h>

/* `square` and `ellipse` are from Benamou, Froese and Oberman (2014). */
ndls_nonlinear *create_square(ndls_context *context, int32_t n, int32_t degree);
int square_map(const ndls_points *at, ndls_values *out, void *user);

/* On the curved source, meshed after `refinements` of a coarse fan. */
ndls_nonlinear *create_ellipse(ndls_context *context, int32_t refinements, int32_t degree);
int ellipse_map(const ndls_points *at, ndls_values *out, void *user);

/* Between two boxes, with densities that are products of exponentials. Along each axis the source
 * rises by the factor `contrast`, and the target falls by it. */
typedef struct product {
  double contrast;
  double from[2][3], to[2][3]; /* the lower and the upper corners */
} product;

/* Between unit boxes, with densities that vary tenfold. */
product tenfold_product(int32_t dimension);
ndls_nonlinear *create_product(ndls_context *context, int32_t dimension, int32_t n, int32_t degree,
                               product *which);
int product_map(const ndls_points *at, ndls_values *out, void *user);

/* Target densities on the unit square. */
int ring_density(const ndls_points *at, ndls_values *out, void *user);
int bell_density(const ndls_points *at, ndls_values *out, void *user);

/* From a constant on the unit square. */
ndls_nonlinear *create_moved_mesh(ndls_context *context, ndls_function_fn density, int32_t n,
                                  int32_t degree);

/* What a map does to the 64² equal squares of the unit square. */
typedef struct moved_squares {
  int32_t inverted;
  double unevenness; /* the largest relative distance of an image's mass from the mean */
} moved_squares;

moved_squares move_squares(const ndls_solution *map, ndls_function_fn density);

#endif
