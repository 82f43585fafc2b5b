#include "support/transport_cases.h"

#include <stdlib.h>

#include "support/harness.h"

static const double PI = 3.141592653589793;

/* Holds the only reference to its mesh. */
static ndls_space *space_on(ndls_mesh *mesh, int32_t degree) {
  ndls_space *space = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  ndls_mesh_destroy(&mesh);
  return space;
}

/* From one box, with n cells a side, to another. Each has its lower and its upper corner. */
static ndls_nonlinear *create_between(ndls_context *context, int32_t dimension, double from[2][3],
                                      double to[2][3], int32_t n, int32_t degree) {
  ndls_mesh *mesh = NULL;
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(
      ndls_mesh_create_box(context, dimension, from[0], from[1], (int32_t[]){n, n, n}, &mesh));
  ndls_space *space = space_on(mesh, degree);
  assert_ok(ndls_transport_create_to_box(space, to[0], to[1], &nonlinear));
  ndls_space_destroy(&space);
  return nonlinear;
}

/* The function q of `square`, and its first two derivatives. */
static void ripple(double z, double q[3]) {
  const double cosine = cos(8 * PI * z), sine = sin(8 * PI * z);
  q[0] = (-z * z / (8 * PI) + 1 / (256 * PI * PI * PI) + 1 / (32 * PI)) * cosine +
         z * sine / (32 * PI * PI);
  q[1] = (z * z - 0.25) * sine;
  q[2] = 2 * z * sine + 8 * PI * (z * z - 0.25) * cosine;
}

static int square_source(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    double a[3], b[3];
    ripple(at->x[0][q], a);
    ripple(at->x[1][q], b);
    out->u[q] = (1 + 4 * a[2] * b[0]) * (1 + 4 * a[0] * b[2]) - pow(4 * a[1] * b[1], 2);
  }
  return 0;
}

int square_map(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    double a[3], b[3];
    ripple(at->x[0][q], a);
    ripple(at->x[1][q], b);
    out->gradient[0][q] = at->x[0][q] + 4 * a[1] * b[0];
    out->gradient[1][q] = at->x[1][q] + 4 * a[0] * b[1];
  }
  return 0;
}

ndls_nonlinear *create_square(ndls_context *context, int32_t n, int32_t degree) {
  double box[2][3] = {{-0.5, -0.5}, {0.5, 0.5}};
  ndls_nonlinear *const nonlinear = create_between(context, 2, box, box, n, degree);
  assert_ok(ndls_transport_set_source(nonlinear, square_source, NULL));
  return nonlinear;
}

/* The image of the unit disc under the symmetric matrix whose xx, xy and yy are at `user`. */
static int ellipse_shape(const ndls_points *at, ndls_values *out, void *user) {
  const double *const m = user, determinant = m[0] * m[2] - m[1] * m[1];
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q];
    out->u[q] = hypot(m[2] * x - m[1] * y, m[0] * y - m[1] * x) / determinant - 1;
  }
  return 0;
}

int ellipse_map(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->gradient[0][q] = 0.771153822412742 * at->x[0][q] + 0.348263016573496 * at->x[1][q];
    out->gradient[1][q] = 0.348263016573496 * at->x[0][q] + 1.94032252090948 * at->x[1][q];
  }
  return 0;
}

ndls_nonlinear *create_ellipse(ndls_context *context, int32_t refinements, int32_t degree) {
  enum { SIDES = 12 };
  static double source[3] = {0.8, 0, 0.4}, target[3] = {0.6, 0.2, 0.8};
  double points[SIDES + 1][2] = {{0}};
  int32_t cells[SIDES][3];
  for (int32_t k = 0; k < SIDES; k++) {
    points[k][0] = source[0] * cos(2 * PI * k / SIDES);
    points[k][1] = source[2] * sin(2 * PI * k / SIDES);
    cells[k][0] = SIDES;
    cells[k][1] = k;
    cells[k][2] = (k + 1) % SIDES;
  }
  ndls_mesh *fan = NULL, *curved = NULL, *mesh = NULL;
  assert_ok(ndls_mesh_create(context, 2, SIDES + 1, *points, SIDES, *cells, &fan));
  assert_ok(ndls_mesh_curve(fan, NDLS_ALL_FACETS, ellipse_shape, source, &curved));
  assert_ok(ndls_mesh_refine_uniform(curved, refinements, &mesh));
  ndls_mesh_destroy(&fan);
  ndls_mesh_destroy(&curved);
  ndls_space *space = space_on(mesh, degree);
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_transport_create_to_shape(space, ellipse_shape, target, &nonlinear));
  ndls_space_destroy(&space);
  return nonlinear;
}

static double share_in(double box[2][3], const ndls_points *at, int32_t i, int32_t q) {
  return (at->x[i][q] - box[0][i]) / (box[1][i] - box[0][i]);
}

static void fill_product(const ndls_points *at, double box[2][3], double contrast, double *values) {
  for (int32_t q = 0; q < at->count; q++) {
    double sum = 0;
    for (int32_t i = 0; i < at->dimension; i++) sum += share_in(box, at, i, q);
    values[q] = exp(log(contrast) * sum);
  }
}

static int product_source(const ndls_points *at, ndls_values *out, void *user) {
  product *const p = user;
  fill_product(at, p->from, p->contrast, out->u);
  return 0;
}

static int product_target(const ndls_points *at, ndls_values *out, void *user) {
  product *const p = user;
  fill_product(at, p->to, 1 / p->contrast, out->u);
  return 0;
}

int product_map(const ndls_points *at, ndls_values *out, void *user) {
  product *const p = user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) {
      const double mass = (pow(p->contrast, share_in(p->from, at, i, q)) - 1) / (p->contrast - 1);
      const double share = -log(1 + mass * (1 / p->contrast - 1)) / log(p->contrast);
      out->gradient[i][q] = p->to[0][i] + share * (p->to[1][i] - p->to[0][i]);
    }
  }
  return 0;
}

product tenfold_product(int32_t dimension) {
  return (product){pow(10, 1.0 / dimension), {{0, 0, 0}, {1, 1, 1}}, {{0, 0, 0}, {1, 1, 1}}};
}

ndls_nonlinear *create_product(ndls_context *context, int32_t dimension, int32_t n, int32_t degree,
                               product *which) {
  ndls_nonlinear *const nonlinear =
      create_between(context, dimension, which->from, which->to, n, degree);
  assert_ok(ndls_transport_set_source(nonlinear, product_source, which));
  assert_ok(ndls_transport_set_target(nonlinear, product_target, which));
  return nonlinear;
}

static void fill_peak(const ndls_points *at, double height, double sharpness, double square,
                      double *values) {
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q] - 0.5, y = at->x[1][q] - 0.5;
    const double c = cosh(sharpness * (x * x + y * y - square));
    values[q] = 1 + height / (c * c);
  }
}

int ring_density(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  fill_peak(at, 20, 200, 0.16, out->u);
  return 0;
}

int bell_density(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  fill_peak(at, 10, 400, 0, out->u);
  return 0;
}

ndls_nonlinear *create_moved_mesh(ndls_context *context, ndls_function_fn density, int32_t n,
                                  int32_t degree) {
  double box[2][3] = {{0, 0}, {1, 1}};
  ndls_nonlinear *const nonlinear = create_between(context, 2, box, box, n, degree);
  assert_ok(ndls_transport_set_target(nonlinear, density, NULL));
  return nonlinear;
}

/* An image's mass is summed over the images of PARTS² smaller squares. */
enum { SQUARES = 64, PARTS = 6, SIDE = SQUARES * PARTS + 1 };

typedef double image_grid[SIDE][SIDE][2];

/* Twice the area of the triangle a, b, c. */
static double turn(const double *a, const double *b, const double *c) {
  return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
}

static void find_corners(image_grid images, int32_t i, int32_t j, int32_t side, double *c[4]) {
  c[0] = images[i][j];
  c[1] = images[i + side][j];
  c[2] = images[i + side][j + side];
  c[3] = images[i][j + side];
}

static double mass_of_part(double *const c[4], ndls_function_fn density) {
  const double x = (c[0][0] + c[1][0] + c[2][0] + c[3][0]) / 4;
  const double y = (c[0][1] + c[1][1] + c[2][1] + c[3][1]) / 4;
  double value = 0;
  density(&(ndls_points){.count = 1, .x = {&x, &y}}, &(ndls_values){.u = &value}, NULL);
  return value * (turn(c[0], c[1], c[2]) + turn(c[0], c[2], c[3])) / 2;
}

moved_squares move_squares(const ndls_solution *map, ndls_function_fn density) {
  image_grid *const grids = malloc(2 * sizeof *grids);
  assert_non_null(grids);
  for (int32_t k = 0; k < SIDE * SIDE; k++) {
    const int32_t i = k / SIDE, j = k % SIDE;
    grids[0][i][j][0] = i / (SIDE - 1.0);
    grids[0][i][j][1] = j / (SIDE - 1.0);
  }
  assert_ok(ndls_solution_evaluate(map, SIDE * SIDE, **grids[0], NULL, **grids[1], NULL, NULL));
  moved_squares found = {0};
  double least = INFINITY, most = 0, mean = 0, *c[4];
  for (int32_t k = 0; k < SQUARES * SQUARES; k++) {
    const int32_t i = k / SQUARES * PARTS, j = k % SQUARES * PARTS;
    double mass = 0, least_turn = INFINITY;
    for (int32_t part = 0; part < PARTS * PARTS; part++) {
      find_corners(grids[1], i + part / PARTS, j + part % PARTS, 1, c);
      mass += mass_of_part(c, density);
    }
    find_corners(grids[1], i, j, PARTS, c);
    for (int32_t v = 0; v < 4; v++)
      least_turn = fmin(least_turn, turn(c[v], c[(v + 1) % 4], c[(v + 2) % 4]));
    found.inverted += least_turn <= 0;
    least = fmin(least, mass);
    most = fmax(most, mass);
    mean += mass / (SQUARES * SQUARES);
  }
  found.unevenness = fmax(most - mean, mean - least) / mean;
  free(grids);
  return found;
}
