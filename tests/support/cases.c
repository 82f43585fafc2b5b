#include "support/cases.h"

#include "support/harness.h"

ndls_mesh *create_cube(ndls_context *context, int32_t dimension, int32_t n) {
  const double lower[3] = {-1, -1, -1}, upper[3] = {1, 1, 1};
  ndls_mesh *mesh = NULL;
  assert_ok(
      ndls_mesh_create_box(context, dimension, lower, upper, (const int32_t[]){n, n, n}, &mesh));
  return mesh;
}

ndls_problem *create_problem(ndls_context *context, ndls_mesh *mesh, int32_t degree,
                             ndls_terms_fn terms, void *user) {
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  assert_ok(ndls_coefficient_create(context, terms, user, &coefficient));
  assert_ok(ndls_problem_create(space, coefficient, &problem));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  return problem;
}

ndls_problem *create_cube_problem(ndls_context *context, int32_t dimension, int32_t n,
                                  int32_t degree, ndls_terms_fn terms, void *user) {
  ndls_mesh *mesh = create_cube(context, dimension, n);
  ndls_problem *const problem = create_problem(context, mesh, degree, terms, user);
  ndls_mesh_destroy(&mesh);
  return problem;
}

/* A function and its derivatives at one point. */
typedef struct jet {
  double u, gradient[3], hessian[3][3];
} jet;

static void store_jet(const jet *j, int32_t q, ndls_values *out) {
  out->u[q] = j->u;
  for (int32_t a = 0; a < 3; a++) {
    out->gradient[a][q] = j->gradient[a];
    for (int32_t b = 0; b < 3; b++) out->hessian[a][b][q] = j->hessian[a][b];
  }
}

/* Sets A, and the f that makes `j` a solution with the b and c in `out`. */
static void store_equation(const ndls_points *at, const jet *j, int32_t q, ndls_terms *out) {
  out->f[q] = out->c[q] * j->u;
  for (int32_t a = 0; a < at->dimension; a++) {
    out->f[q] += out->b[a][q] * j->gradient[a];
    for (int32_t b = 0; b < at->dimension; b++) {
      const double product = at->x[a][q] * at->x[b][q];
      out->A[a][b][q] = a == b ? at->dimension : (product > 0) - (product < 0);
      out->f[q] -= out->A[a][b][q] * j->hessian[a][b];
    }
  }
}

static jet sign_jet(const ndls_points *at, int32_t q) {
  double f[3][3] = {{1}, {1}, {1}}; /* each axis's factor, and its derivatives */
  for (int32_t a = 0; a < at->dimension; a++) {
    const double rate = a == 0 ? 0.5 : 0, growth = a == 0 ? exp(rate * at->x[a][q]) : 1;
    const double s = growth * sin(M_PI * at->x[a][q]), c = growth * cos(M_PI * at->x[a][q]);
    f[a][0] = s;
    f[a][1] = rate * s + M_PI * c;
    f[a][2] = (rate * rate - M_PI * M_PI) * s + 2 * rate * M_PI * c;
  }
  jet j = {.u = f[0][0] * f[1][0] * f[2][0]};
  for (int32_t a = 0; a < 3; a++) {
    j.gradient[a] = f[0][a == 0] * f[1][a == 1] * f[2][a == 2];
    for (int32_t b = 0; b < 3; b++) {
      j.hessian[a][b] =
          f[0][(a == 0) + (b == 0)] * f[1][(a == 1) + (b == 1)] * f[2][(a == 2) + (b == 2)];
    }
  }
  return j;
}

int sign_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const jet j = sign_jet(at, q);
    store_equation(at, &j, q, out);
  }
  return 0;
}

int sign_exact(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const jet j = sign_jet(at, q);
    store_jet(&j, q, out);
  }
  return 0;
}

/* A sum of powers of three affine functions. */
static jet polynomial_jet(const ndls_points *at, int32_t q, int32_t k) {
  static const double forms[3][4] = {
      {0.5, -0.3, 0.2, 0.1}, {0.2, 0.45, -0.35, -0.3}, {-0.15, 0.25, 0.4, 0.35}};
  jet j = {0};
  for (int32_t t = 0; t < 3; t++) {
    const double *const w = forms[t];
    const double s = w[0] * at->x[0][q] + w[1] * at->x[1][q] + w[2] * at->x[2][q] + w[3];
    double powers[NDLS_MAX_DEGREE + 2] = {0, 1}; /* s^(i - 1) */
    for (int32_t i = 2; i <= k + 1; i++) powers[i] = powers[i - 1] * s;
    j.u += powers[k + 1];
    for (int32_t a = 0; a < at->dimension; a++) {
      j.gradient[a] += k * powers[k] * w[a];
      for (int32_t b = 0; b < at->dimension; b++)
        j.hessian[a][b] += k * (k - 1) * powers[k - 1] * w[a] * w[b];
    }
  }
  return j;
}

int polynomial_terms(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    const jet j = polynomial_jet(at, q, *(const int32_t *)user);
    out->b[0][q] = 3 * at->x[1][q];
    out->b[1][q] = 1 - at->x[0][q];
    out->b[2][q] = 0.5;
    out->c[q] = 2 + at->x[0][q] * at->x[0][q];
    store_equation(at, &j, q, out);
  }
  return 0;
}

int polynomial_exact(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    const jet j = polynomial_jet(at, q, *(const int32_t *)user);
    store_jet(&j, q, out);
  }
  return 0;
}

double error_of(const ndls_solution *solution, ndls_function_fn exact, void *user, ndls_norm norm) {
  double error = NAN;
  assert_ok(ndls_solution_error(solution, exact, user, norm, &error));
  return error;
}

double relative_distance(const ndls_solution *solution, const ndls_solution *other) {
  ndls_solution *difference = NULL;
  double distance = NAN, size = NAN;
  assert_ok(ndls_solution_combine(1, solution, -1, other, &difference));
  assert_ok(ndls_solution_norm(difference, NDLS_NORM_MAX, &distance));
  assert_ok(ndls_solution_norm(other, NDLS_NORM_MAX, &size));
  ndls_solution_destroy(&difference);
  return distance / size;
}

ndls_solution *solution_of(ndls_problem *problem) {
  ndls_solution *solution = NULL;
  assert_ok(ndls_problem_solve(problem, &solution));
  return solution;
}

int32_t iterations_of(ndls_problem *problem, ndls_solver solver) {
  assert_ok(ndls_problem_set_solver(problem, solver));
  assert_ok(ndls_problem_set_tolerances(problem, 1e-8, 0));
  assert_ok(ndls_problem_set_guess(problem, NULL));
  ndls_solution *solution = solution_of(problem);
  ndls_solution_destroy(&solution);
  return ndls_problem_report(problem)->iterations;
}
