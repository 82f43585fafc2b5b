#include "support/obstacle_cases.h"

#include "support/harness.h"

units plain_units = {1, 1, 1};

/* Any radius gives a solution, with g to match. In 2D this one makes u vanish at r = 2. */
static const double CONTACT = 0.697965148223374;

double beyond_contact(int32_t dimension, const double *x) {
  return hypot(hypot(x[0], x[1]), dimension == 3 ? x[2] : 0) - CONTACT;
}

static double radius_of(const ndls_points *at, int32_t q, const units *scale) {
  const double x = at->x[0][q] / scale->x;
  return sqrt(x * x + at->x[1][q] * at->x[1][q] + at->x[2][q] * at->x[2][q]);
}

static double height(double r) {
  return r < 0.9 ? sqrt(1 - r * r) : sqrt(0.19) - 0.9 / sqrt(0.19) * (r - 0.9);
}

static int obstacle(const ndls_points *at, ndls_values *out, void *user) {
  const units *const scale = user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = scale->u * height(radius_of(at, q, scale));
  return 0;
}

int hemisphere_exact(const ndls_points *at, ndls_values *out, void *user) {
  const units *const scale = user;
  const double edge = height(CONTACT), flux = CONTACT * CONTACT / edge;
  for (int32_t q = 0; q < at->count; q++) {
    const double r = radius_of(at, q, scale);
    const double fall = at->dimension == 2 ? log(r / CONTACT) : 1 - CONTACT / r;
    out->u[q] = scale->u * (r < CONTACT ? height(r) : edge - flux * fall);
  }
  return 0;
}

static int laplacian(const ndls_points *at, ndls_terms *out, void *user) {
  const units *const scale = user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = scale->equation * scale->x * scale->x;
    out->A[1][1][q] = out->A[2][2][q] = scale->equation;
  }
  return 0;
}

ndls_nonlinear *create_hemisphere(ndls_context *context, int32_t dimension, int32_t n,
                                  int32_t degree, units *scale) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_mesh_create_box(context, dimension, (const double[]){-2 * scale->x, -2, -2},
                                 (const double[]){2 * scale->x, 2, 2}, (const int32_t[]){n, n, n},
                                 &mesh));
  assert_ok(ndls_space_create(mesh, degree, &space));
  assert_ok(ndls_coefficient_create(context, laplacian, scale, &coefficient));
  assert_ok(ndls_nonlinear_create_linear(space, coefficient, &nonlinear));
  assert_ok(scale->u > 0 ? ndls_nonlinear_set_obstacle(nonlinear, obstacle, scale)
                         : ndls_nonlinear_set_ceiling(nonlinear, obstacle, scale));
  assert_ok(ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), hemisphere_exact, scale));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return nonlinear;
}
