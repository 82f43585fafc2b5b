/* Ergodic problems whose constant and density are known. */
#include <nondivls/accuracy.h>
#include <nondivls/io.h>

#include "support/cases.h"
#include "support/folder.h"
#include "support/harness.h"

static void make_ergodic(ndls_problem *problem, ndls_boundary_fn flux) {
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, flux, NULL));
  assert_ok(ndls_problem_set_ergodic(problem, true));
}

/* u = x² + xy − 1/3 has the mean zero. λ is 7 times the unit that `user` points at. */
static int quadratic(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = at->x[0][q] * (at->x[0][q] + at->x[1][q]) - 1.0 / 3;
  return 0;
}

static int quadratic_terms(const ndls_points *at, ndls_terms *out, void *user) {
  const double unit = *(const double *)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q], s = x * y > 0 ? 1 : -1;
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = 2 * unit;
    out->A[0][1][q] = out->A[1][0][q] = s * unit;
    out->b[1][q] = y * unit;
    out->f[q] = (-4 - 2 * s + y * x + 7) * unit;
  }
  return 0;
}

static int quadratic_flux(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->g[q] = at->normal[0][q] * (2 * at->x[0][q] + at->x[1][q]) + at->normal[1][q] * at->x[0][q];
  return 0;
}

static void a_polynomial_and_its_constant_are_reproduced(void **state) {
  (void)state;
  for (int32_t k = 0; k < 4; k++) {
    double unit = (const double[]){1, 1e-30, 1e30, 1}[k];
    const int32_t dimension = 2 + k % 2;
    ndls_problem *problem = create_cube_problem(world, dimension, dimension == 2 ? 8 : 2, 2 + k / 2,
                                                quadratic_terms, &unit);
    make_ergodic(problem, quadratic_flux);
    assert_ok(ndls_problem_set_solver(problem, k % 3 ? NDLS_SOLVER_DIRECT : NDLS_SOLVER_MULTIGRID));
    ndls_solution *solution = solution_of(problem);
    assert_relative(ndls_solution_constant(solution), 7 * unit, 1e-10);
    assert_at_most(error_of(solution, quadratic, NULL, NDLS_NORM_MAX), 1e-10);
    ndls_solution_destroy(&solution);
    ndls_problem_destroy(&problem);
  }
}

/* A = a I and b = a ∇V have the density exp(−V) / a. `user` tells whether a jumps. */
static double diffusion(bool jumps, double x, double y) {
  return jumps ? 2 + (x * y > 0 ? 1 : -1) : 1 + x * x / 2;
}

static int gradient_drift(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q], a = diffusion(*(const bool *)user, x, y);
    out->A[0][0][q] = out->A[1][1][q] = a;
    out->b[0][q] = a * (4 * x + y);
    out->b[1][q] = a * (4 * y + x);
    out->f[q] = x * x;
  }
  return 0;
}

/* Two Gauss points in each of 38 intervals, none of which crosses an axis. */
enum { SIDE = 76, POINTS = SIDE * SIDE };

static double density_error(const ndls_solution *solution, bool jumps) {
  static double points[POINTS][2], exact[POINTS], found[POINTS];
  double mass = 0, error = 0;
  for (int32_t p = 0; p < POINTS; p++) {
    for (int32_t i = 0; i < 2; i++) {
      const int32_t k = i ? p / SIDE : p % SIDE, interval = k / 2;
      points[p][i] = -1 + (2 * interval + 1 + (k % 2 ? 1 : -1) / sqrt(3)) * 2 / SIDE;
    }
    const double x = points[p][0], y = points[p][1];
    mass += exact[p] = exp(-2 * (x * x + y * y) - x * y) / diffusion(jumps, x, y);
  }
  assert_ok(ndls_solution_evaluate_density(solution, POINTS, points[0], found));
  for (int32_t p = 0; p < POINTS; p++) error += fabs(found[p] * 4 / POINTS - exact[p] / mass);
  return error;
}

static void the_density_is_that_of_the_diffusion(void **state) {
  (void)state;
  static const double errors[2][3] = {{2.3e-2, 7.4e-4, 2.6e-5}, {4.1e-2, 1.4e-3, 4.3e-5}};
  for (int32_t k = 0; k < 6; k++) {
    bool jumps = k / 3;
    ndls_problem *problem = create_cube_problem(world, 2, 32, 2 + k % 3, gradient_drift, &jumps);
    make_ergodic(problem, NULL);
    ndls_solution *solution = solution_of(problem);
    assert_at_most(density_error(solution, jumps), 1.5 * errors[jumps][k % 3]);
    assert_false(ndls_solution_is_doubtful(solution));
    ndls_solution_destroy(&solution);
    ndls_problem_destroy(&problem);
  }
}

/* u is zero, and so exact on any mesh. */
static int constant_cost(const ndls_points *at, ndls_terms *out, void *user) {
  gradient_drift(at, out, user);
  for (int32_t q = 0; q < at->count; q++) out->f[q] = 1;
  return 0;
}

static void an_accuracy_holds_for_the_density(void **state) {
  (void)state;
  for (int32_t k = 0; k < 4; k++) {
    bool jumps = k % 2;
    ndls_problem *problem = create_cube_problem(world, 2, 4, 2, constant_cost, &jumps);
    ndls_solution *solution = NULL;
    make_ergodic(problem, NULL);
    if (k >= 2) assert_ok(ndls_problem_set_method(problem, NDLS_METHOD_LEAST_SQUARES));
    assert_ok(ndls_problem_solve_accurately(problem, 1e-3, NULL, &solution));
    assert_at_most(density_error(solution, jumps), 1e-3);
    assert_false(ndls_solution_is_doubtful(solution));
    ndls_solution_destroy(&solution);
    ndls_problem_destroy(&problem);
  }
}

/* Reflected along the normal, this diffusion has an unbounded density at two corners. */
static int slanted(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = 2;
    out->A[0][1][q] = out->A[1][0][q] = 1.5;
    out->f[q] = at->x[0][q] * at->x[0][q];
  }
  return 0;
}

static void a_steep_density_is_not_negative(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 8, 2, slanted, NULL);
  ndls_solution *solution = NULL;
  make_ergodic(problem, NULL);
  assert_ok(ndls_problem_solve_accurately(problem, 1e-2, NULL, &solution));
  int32_t n = 0;
  const double *const nodal = ndls_solution_cell_field(solution, "density_nodes", &n);
  const ndls_mesh *const mesh = ndls_space_mesh(ndls_solution_space(solution));
  for (int32_t k = 0; k < n * ndls_mesh_local_cell_count(mesh); k++) assert_at_least(nodal[k], 0);
  for (int32_t k = 0; k < 40; k++) {
    double density = -1;
    assert_ok(
        ndls_solution_evaluate_density(solution, 1, (double[]){1 - pow(0.7, k), 1}, &density));
    assert_at_least(density, 0);
  }
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
}

static void a_file_keeps_the_constant_and_the_density(void **state) {
  (void)state;
  bool jumps = true;
  ndls_problem *problem = create_cube_problem(world, 2, 6, 3, gradient_drift, &jumps);
  make_ergodic(problem, NULL);
  ndls_solution *solution = solution_of(problem), *read = NULL;
  assert_ok(ndls_solution_write(solution, "ergodic.h5"));
  assert_ok(ndls_solution_read(world, "ergodic.h5", &read));
  assert_true(ndls_solution_constant(read) == ndls_solution_constant(solution));
  assert_relative(density_error(read, jumps), density_error(solution, jumps), 1e-12);
  double eta = 0;
  assert_ok(ndls_problem_set_space(problem, ndls_solution_space(read)));
  assert_ok(ndls_problem_estimate(problem, read, &eta));
  assert_relative(eta, ndls_solution_estimator(solution), 1e-10);
  ndls_solution_destroy(&read);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_polynomial_and_its_constant_are_reproduced),
      cmocka_unit_test(the_density_is_that_of_the_diffusion),
      cmocka_unit_test(an_accuracy_holds_for_the_density),
      cmocka_unit_test(a_steep_density_is_not_negative),
      IN_FOLDER(a_file_keeps_the_constant_and_the_density),
  };
  return RUN_TESTS(tests, argc, argv);
}
