#include "support/pictures.h"

#include <stdlib.h>

#include "support/harness.h"

static double blobs(double x, double y) {
  return exp(-40 * (pow(x - 0.3, 2) + pow(y - 0.65, 2))) +
         0.8 * exp(-90 * (pow(x - 0.7, 2) + pow(y - 0.6, 2))) +
         0.7 * exp(-30 * pow(x - 0.5, 2) - 200 * pow(y - 0.25, 2));
}

/* An L, an O and a slash. */
static bool is_in_letters(double x, double y) {
  return (x > 0.15 && y > 0.2 && ((x < 0.24 && y < 0.8) || (x < 0.45 && y < 0.29))) ||
         fabs(hypot(x - 0.68, y - 0.62) - 0.17) < 0.045 ||
         (fabs(x - y - 0.48) < 0.05 && fabs(y - 0.22) < 0.12);
}

void paint(motif what, int32_t side, bool is_linear, picture *p) {
  static const double SHARES[][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0.3, 0.2}};
  double least = INFINITY, most = 0;
  uint64_t random = 1;
  p->side = side;
  p->is_linear = is_linear;
  for (int32_t i = 0; i < side; i++) {
    for (int32_t j = 0; j < side; j++) {
      const double x = (i + 0.5) / side, y = (j + 0.5) / side;
      random = random * 6364136223846793005U + 1442695040888963407U;
      p->pixels[i][j] = SHARES[what][0] * blobs(x, y) + SHARES[what][1] * is_in_letters(x, y) +
                        SHARES[what][2] * ldexp((double)(random >> 32), -32);
      least = fmin(least, p->pixels[i][j]);
      most = fmax(most, p->pixels[i][j]);
    }
  }
  for (int32_t i = 0; i < side; i++) {
    for (int32_t j = 0; j < side; j++)
      p->pixels[i][j] = 1 + 4 * (p->pixels[i][j] - least) / (most - least);
  }
}

/* The pixel before a coordinate, and the share of the next. */
static int32_t locate(const picture *p, double x, double *share) {
  const double place = x * p->side - 0.5, last = p->side - 1;
  const double inside = place < 0 ? 0 : place > last ? last : place;
  const int32_t pixel = (int32_t)inside - (inside == last);
  *share = p->is_linear ? inside - pixel : inside - pixel >= 0.5;
  return pixel;
}

static double brightness(const picture *p, double x, double y) {
  double s = 0, t = 0;
  const int32_t i = locate(p, x, &s), j = locate(p, y, &t);
  return (1 - s) * ((1 - t) * p->pixels[i][j] + t * p->pixels[i][j + 1]) +
         s * ((1 - t) * p->pixels[i + 1][j] + t * p->pixels[i + 1][j + 1]);
}

static int picture_density(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) out->u[q] = brightness(user, at->x[0][q], at->x[1][q]);
  return 0;
}

ndls_nonlinear *create_lens(ndls_context *context, picture *p, int32_t n, int32_t degree) {
  const double lower[] = {0, 0}, upper[] = {1, 1};
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_mesh_create_box(context, 2, lower, upper, (int32_t[]){n, n}, &mesh));
  assert_ok(ndls_space_create(mesh, degree, &space));
  assert_ok(ndls_transport_create_to_box(space, lower, upper, &nonlinear));
  assert_ok(ndls_transport_set_target(nonlinear, picture_density, p));
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return nonlinear;
}

/* Of the quadrangle a, b, c, d, from points in different rows and columns. */
static double mass_of(const picture *p, const double *a, const double *b, const double *c,
                      const double *d) {
  double sum = 0;
  for (int32_t k = 0; k < 5; k++) {
    const double s = (k + 0.5) / 5, t = (2 * k % 5 + 0.5) / 5;
    double y[2];
    for (int32_t i = 0; i < 2; i++)
      y[i] = (1 - t) * ((1 - s) * a[i] + s * b[i]) + t * ((1 - s) * d[i] + s * c[i]);
    sum += brightness(p, y[0], y[1]) / 5;
  }
  return sum * ((c[0] - a[0]) * (d[1] - b[1]) - (c[1] - a[1]) * (d[0] - b[0])) / 2;
}

double unevenness(const ndls_solution *map, const picture *p, int32_t squares) {
  enum { PARTS = 16 }; /* along the side of a square */
  const int32_t side = squares * PARTS + 1;
  double(*const y)[2] = malloc((size_t)side * side * sizeof *y);
  assert_non_null(y);
  for (int32_t k = 0; k < side * side; k++) {
    const int32_t row = k / side;
    y[k][0] = k % side / (side - 1.0);
    y[k][1] = row / (side - 1.0);
  }
  assert_ok(ndls_transport_map(map, 1, side * side, *y, *y));
  double least = INFINITY, most = 0, mean = 0;
  for (int32_t k = 0; k < squares * squares; k++) {
    double mass = 0;
    for (int32_t part = 0; part < PARTS * PARTS; part++) {
      const int32_t a =
          (k / squares * PARTS + part / PARTS) * side + k % squares * PARTS + part % PARTS;
      mass += mass_of(p, y[a], y[a + 1], y[a + side + 1], y[a + side]);
    }
    least = fmin(least, mass);
    most = fmax(most, mass);
    mean += mass / (squares * squares);
  }
  free(y);
  return fmax(most - mean, mean - least) / mean;
}
