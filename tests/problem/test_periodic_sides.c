/* Equations on meshes with periodic sides. */
#include <nondivls/nondivls.h>

#include "support/cases.h"
#include "support/folder.h"
#include "support/refinement.h"

static const double PI = 3.14159265358979323846;
static const bool ALL[3] = {true, true, true};

/* (-1, 1)^d, periodic across the axes. */
static ndls_mesh *create_cell(ndls_context *context, int32_t dimension, int32_t n,
                              const bool *axes) {
  ndls_mesh *open = create_cube(context, dimension, n), *mesh = NULL;
  assert_ok(ndls_mesh_make_periodic(open, axes, &mesh));
  ndls_mesh_destroy(&open);
  return mesh;
}

/* A wave that is neither even nor odd at any side, and runs across all of them. */
static double phase_at(const ndls_points *at, int32_t q) {
  return 1 + PI * (at->x[0][q] - at->x[1][q] + at->x[2][q]);
}

static int wave(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = sin(phase_at(at, q));
  return 0;
}

static int wave_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double a = 2 + cos(PI * at->x[0][q]), phase = phase_at(at, q);
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = i == 0 ? a : 1;
    out->b[0][q] = 1;
    out->c[q] = 3;
    out->f[q] = ((a + at->dimension - 1) * PI * PI + 3) * sin(phase) + PI * cos(phase);
  }
  return 0;
}

static double error_on_torus(ndls_context *context, int32_t dimension, int32_t n, int32_t degree,
                             ndls_method method) {
  ndls_mesh *mesh = create_cell(context, dimension, n, ALL);
  ndls_problem *problem = create_problem(context, mesh, degree, wave_terms, NULL);
  assert_ok(ndls_problem_set_method(problem, method));
  assert_ok(ndls_problem_set_tolerances(problem, 1e-11, 0));
  ndls_solution *solution = solution_of(problem);
  const double error = error_of(solution, wave, NULL, NDLS_NORM_U);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
  return error;
}

static void test_both_methods_keep_their_orders_on_tori(void **state) {
  (void)state;
  static const struct {
    int32_t dimension, n, degree;
  } cases[] = {{1, 16, 2}, {1, 8, 5}, {2, 16, 2}, {2, 8, 3}, {2, 4, 5}, {3, 4, 3}};
  for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
    const int32_t d = cases[k].dimension, n = cases[k].n, degree = cases[k].degree;
    for (ndls_method m = NDLS_METHOD_LEAST_SQUARES; m <= NDLS_METHOD_GALERKIN; m++) {
      const double ratio =
          error_on_torus(world, d, n, degree, m) / error_on_torus(world, d, 3 * n / 2, degree, m);
      assert_at_least(log(ratio) / log(1.5), (degree == 2 ? 2 : degree + 1) - 0.5);
    }
  }
}

static void test_the_ranks_do_not_matter(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) {
    for (ndls_method m = NDLS_METHOD_LEAST_SQUARES; m <= NDLS_METHOD_GALERKIN; m++)
      assert_relative(error_on_torus(world, d, 3, 3, m), error_on_torus(alone, d, 3, 3, m), 1e-6);
  }
}

/* A cubic in y, which is periodic along the other axes. */
static int cubic(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = pow(at->x[1][q], 3) - at->x[1][q] / 2 + 1;
  return 0;
}

static int cubic_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = 2 + at->x[0][q]; /* it jumps */
    out->b[0][q] = 5;
    out->f[q] = -6 * at->x[1][q] * out->A[1][1][q];
  }
  return 0;
}

static void test_a_polynomial_across_a_channel_is_exact(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_mesh *mesh = create_cell(world, d, 2, (bool[]){true, false, true});
    assert_ok(refine_at(&mesh, (double[]){1, 1, 1}));
    for (ndls_method m = NDLS_METHOD_LEAST_SQUARES; m <= NDLS_METHOD_GALERKIN; m++) {
      ndls_problem *problem = create_problem(world, mesh, 3, cubic_terms, NULL);
      assert_ok(ndls_problem_set_method(problem, m));
      assert_ok(ndls_problem_set_dirichlet(problem, cubic, NULL));
      assert_ok(ndls_problem_set_tolerances(problem, 1e-13, 0));
      assert_fails(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_NEUMANN, NULL, NULL),
                   NDLS_ERROR_ARGUMENT, "periodic");
      ndls_solution *solution = solution_of(problem);
      assert_at_most(error_of(solution, cubic, NULL, NDLS_NORM_U), 1e-10);
      ndls_solution_destroy(&solution);
      ndls_problem_destroy(&problem);
    }
    ndls_mesh_destroy(&mesh);
  }
}

static void test_multigrid_takes_no_more_iterations_than_in_a_box(void **state) {
  (void)state;
  static const int32_t cases[][3] = {{2, 16, 2}, {2, 90, 2}, {2, 45, 3}, {3, 10, 2}};
  for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
    int32_t iterations[2];
    for (int32_t joins = 0; joins < 2; joins++) {
      ndls_mesh *mesh = create_cell(world, cases[k][0], cases[k][1], (bool[]){joins, joins, joins});
      ndls_problem *problem = create_problem(world, mesh, cases[k][2], wave_terms, NULL);
      iterations[joins] = iterations_of(problem, NDLS_SOLVER_MULTIGRID);
      ndls_problem_destroy(&problem);
      ndls_mesh_destroy(&mesh);
    }
    assert_at_most(iterations[1], iterations[0] + 2);
  }
}

/* The entry a₁₁ of a cell problem, on the period 2. */
static int cell_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = PI * at->x[0][q], y = PI * at->x[1][q];
    out->f[q] = out->A[0][0][q] = 2 + sin(x + y);
    out->A[0][1][q] = out->A[1][0][q] = 0.5 + 0.3 * cos(x);
    out->A[1][1][q] = 2 + cos(x) * sin(y);
  }
  return 0;
}

/* The true values come from a Fourier series. */
static void test_a_cell_problem_gives_the_homogenized_entry(void **state) {
  (void)state;
  ndls_mesh *mesh = create_cell(world, 2, 16, ALL);
  ndls_problem *problem = create_problem(world, mesh, 5, cell_terms, NULL);
  ndls_solution *solution = NULL;
  assert_fails(ndls_problem_solve(problem, &solution), NDLS_ERROR_SINGULAR, "ergodic");
  assert_ok(ndls_problem_set_ergodic(problem, true));
  solution = solution_of(problem);
  double density = 0;
  assert_ok(ndls_solution_evaluate_density(solution, 1, (double[]){0, 0}, &density));
  assert_near(ndls_solution_constant(solution), 1.8425790437, 1e-8);
  assert_near(4 * density, 0.917328, 1e-4);
  assert_false(ndls_solution_is_doubtful(solution));
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
}

static void test_a_file_keeps_the_sides_and_points_are_modulo_the_period(void **state) {
  (void)state;
  ndls_mesh *mesh = create_cell(world, 2, 6, (bool[]){true, false});
  ndls_problem *problem = create_problem(world, mesh, 3, wave_terms, NULL);
  ndls_solution *solution = solution_of(problem), *read = NULL;
  assert_ok(ndls_solution_write(solution, "u.h5"));
  assert_ok(ndls_solution_read(world, "u.h5", &read));
  const ndls_space *const space = ndls_solution_space(read);
  assert_near(ndls_mesh_period(ndls_space_mesh(space), 0), 2, 0);
  assert_int_equal(ndls_space_unknown_count(space),
                   ndls_space_unknown_count(ndls_solution_space(solution)));
  double u[4], moved[4];
  assert_ok(ndls_solution_evaluate(solution, 3, (double[]){0.3, 0.2, -1, 0.7, 0.9, 1}, u, NULL,
                                   NULL, NULL));
  assert_ok(ndls_solution_evaluate(read, 4, (double[]){-41.7, 0.2, 1, 0.7, 2.9, 1, 0, 1.5}, moved,
                                   NULL, NULL, NULL));
  for (int32_t p = 0; p < 3; p++) assert_near(moved[p], u[p], 1e-12);
  assert_true(isnan(moved[3]));
  assert_near(ndls_solution_estimator(read), ndls_solution_estimator(solution), 0);
  ndls_solution_destroy(&read);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(test_both_methods_keep_their_orders_on_tori),
      cmocka_unit_test(test_the_ranks_do_not_matter),
      cmocka_unit_test(test_a_polynomial_across_a_channel_is_exact),
      cmocka_unit_test(test_multigrid_takes_no_more_iterations_than_in_a_box),
      cmocka_unit_test(test_a_cell_problem_gives_the_homogenized_entry),
      IN_FOLDER(test_a_file_keeps_the_sides_and_points_are_modulo_the_period),
  };
  return RUN_TESTS(tests, argc, argv);
}
