#include "support/nonlinear_cases.h"

#include "support/cases.h"
#include "support/harness.h"

ndls_space *create_unit_space(ndls_context *context, int32_t dimension, int32_t n, int32_t degree) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  assert_ok(ndls_mesh_create_box(context, dimension, (const double[]){0, 0, 0},
                                 (const double[]){1, 1, 1}, (const int32_t[]){n, n, n}, &mesh));
  assert_ok(ndls_space_create(mesh, degree, &space));
  ndls_mesh_destroy(&mesh);
  return space;
}

static double square_radius(const ndls_points *at, int32_t q) {
  return at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q] + at->x[2][q] * at->x[2][q];
}

static int smooth_density(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                          void *user) {
  (void)iterate, (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->f[q] = (1 + square_radius(at, q)) * exp(at->dimension * square_radius(at, q) / 2);
  }
  return 0;
}

static int smooth_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = exp(square_radius(at, q) / 2);
    for (int32_t i = 0; i < 3; i++) out->gradient[i][q] = at->x[i][q] * out->u[q];
  }
  return 0;
}

static double distance_to_centre(const ndls_points *at, int32_t q) {
  return hypot(at->x[0][q] - 0.5, at->x[1][q] - 0.5);
}

static int c1_density(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                      void *user) {
  (void)iterate, (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->f[q] = 1 - 0.2 / fmax(distance_to_centre(at, q), 0.2);
  }
  return 0;
}

static int c1_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = pow(fmax(distance_to_centre(at, q) - 0.2, 0), 2) / 2;
  }
  return 0;
}

static int blow_up_density(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                           void *user) {
  (void)iterate, (void)user;
  for (int32_t q = 0; q < at->count; q++) out->f[q] = 2 / pow(2 - square_radius(at, q), 2);
  return 0;
}

static int blow_up_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = -sqrt(2 - square_radius(at, q));
  return 0;
}

const monge_ampere_case smooth_case = {smooth_density, smooth_exact};
const monge_ampere_case c1_case = {c1_density, c1_exact};
const monge_ampere_case blow_up_case = {blow_up_density, blow_up_exact};

ndls_nonlinear *create_monge_ampere(ndls_context *context, const monge_ampere_case *which,
                                    int32_t dimension, int32_t n, int32_t degree) {
  ndls_space *space = create_unit_space(context, dimension, n, degree);
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_monge_ampere_create(space, which->density, NULL, &nonlinear));
  assert_ok(ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), which->exact, NULL));
  ndls_space_destroy(&space);
  return nonlinear;
}

int rotations_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q];
    out->u[q] = exp(x * y) * sin(M_PI * x) * sin(M_PI * y);
  }
  return 0;
}

enum { SHEARS = 5, TURNS = 16, CONTROLS = SHEARS * TURNS, MOST_POINTS = 1024 };

typedef struct rotations {
  double xx[CONTROLS], xy[CONTROLS], yy[CONTROLS], cost[CONTROLS];
  double source[MOST_POINTS]; /* F on the present batch */
} rotations;

static double rotations_source(const rotations *r, double x, double y) {
  const double e = exp(x * y), sx = sin(M_PI * x), sy = sin(M_PI * y);
  const double cx = M_PI * cos(M_PI * x), cy = M_PI * cos(M_PI * y);
  const double uxx = e * sy * ((y * y - M_PI * M_PI) * sx + 2 * y * cx);
  const double uyy = e * sx * ((x * x - M_PI * M_PI) * sy + 2 * x * cy);
  const double uxy = e * ((1 + x * y) * sx * sy + x * cx * sy + y * sx * cy + cx * cy);
  double most = -INFINITY;
  for (int32_t k = 0; k < CONTROLS; k++) {
    const double value = r->xx[k] * uxx + 2 * r->xy[k] * uxy + r->yy[k] * uyy - r->cost[k];
    most = value > most ? value : most;
  }
  return most;
}

static int rotations_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  rotations *const r = user;
  if (at->count > MOST_POINTS) return 1;
  for (int32_t q = 0; q < at->count; q++) {
    if (control == 0) r->source[q] = rotations_source(r, at->x[0][q], at->x[1][q]);
    out->A[0][0][q] = r->xx[control];
    out->A[0][1][q] = out->A[1][0][q] = r->xy[control];
    out->A[1][1][q] = r->yy[control];
    out->f[q] = -r->cost[control] - r->source[q];
  }
  return 0;
}

ndls_nonlinear *create_rotations(ndls_context *context, int32_t n, int32_t degree) {
  static rotations r;
  for (int32_t k = 0; k < CONTROLS; k++) {
    const int32_t shear = k / TURNS, turn = k % TURNS;
    const double theta = M_PI / 3 * shear / (SHEARS - 1), phi = M_PI * turn / TURNS;
    const double S[2][2] = {{cos(phi), sin(theta + phi)}, {-sin(phi), cos(theta + phi)}};
    r.xx[k] = (S[0][0] * S[0][0] + S[0][1] * S[0][1]) / 2;
    r.xy[k] = (S[0][0] * S[1][0] + S[0][1] * S[1][1]) / 2;
    r.yy[k] = (S[1][0] * S[1][0] + S[1][1] * S[1][1]) / 2;
    r.cost[k] = sqrt(3) * pow(sin(theta) / M_PI, 2);
  }
  ndls_space *space = create_unit_space(context, 2, n, degree);
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_hjb_create(space, NDLS_HJB_MIN, CONTROLS, rotations_terms, &r, &nonlinear));
  ndls_space_destroy(&space);
  return nonlinear;
}

double nonlinear_error(ndls_nonlinear *nonlinear, ndls_function_fn exact, ndls_norm norm) {
  ndls_solution *solution = NULL;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &solution));
  const double error = error_of(solution, exact, NULL, norm);
  bool is_right = true;
  for (ndls_norm each = NDLS_NORM_U; each <= NDLS_NORM_MAX; each++) {
    double size = 0;
    assert_ok(ndls_solution_norm(solution, each, &size));
    is_right = is_right && error_of(solution, exact, NULL, each) < 0.01 * size;
  }
  assert_false(is_right && ndls_solution_is_doubtful(solution));
  ndls_solution_destroy(&solution);
  return error;
}
