/* Problems in one dimension, against polynomials and the orders of the true error. */
// ranks: 1 2
#include "support/cases.h"
#include "support/harness.h"

static const ndls_method METHODS[] = {NDLS_METHOD_LEAST_SQUARES, NDLS_METHOD_GALERKIN};

static double error_by(ndls_problem *problem, ndls_function_fn exact, void *user) {
  assert_ok(ndls_problem_set_dirichlet(problem, exact, user));
  ndls_solution *solution = solution_of(problem);
  const double error = error_of(solution, exact, user, NDLS_NORM_U);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  return error;
}

/* Two cells leave one of three ranks empty. */
static void polynomials_are_exact(void **state) {
  (void)state;
  for (int32_t k = 1; k <= NDLS_MAX_DEGREE; k++) {
    for (int32_t i = 0; i < 4; i++) {
      ndls_problem *problem = create_cube_problem(world, 1, i < 2 ? 2 : 9, k, polynomial_terms, &k);
      assert_ok(ndls_problem_set_method(problem, METHODS[i % 2]));
      assert_at_most(error_by(problem, polynomial_exact, &k), 1e-12);
    }
  }
}

static double smooth_error(ndls_context *context, int32_t cells, int32_t k, ndls_method method) {
  ndls_problem *problem = create_cube_problem(context, 1, cells, k, sign_terms, NULL);
  assert_ok(ndls_problem_set_method(problem, method));
  return error_by(problem, sign_exact, NULL);
}

static void orders_are_those_of_2d_on_any_ranks(void **state) {
  (void)state;
  for (int32_t k = 1; k <= NDLS_MAX_DEGREE; k++) {
    for (int32_t m = 0; m < 2; m++) {
      const double coarse = smooth_error(world, 8, k, METHODS[m]);
      const int32_t order = k == 2 && METHODS[m] == NDLS_METHOD_LEAST_SQUARES ? 2 : k + 1;
      assert_at_least(log2(coarse / smooth_error(world, 16, k, METHODS[m])), order - 0.2);
      assert_relative(coarse, smooth_error(alone, 8, k, METHODS[m]), 1e-3);
    }
  }
}

/* So many cells give multigrid a level below the vertices. */
static void every_solver_converges(void **state) {
  (void)state;
  for (ndls_solver solver = NDLS_SOLVER_MULTIGRID; solver <= NDLS_SOLVER_DIRECT; solver++) {
    for (int32_t i = 0; i < 6; i++) {
      int32_t k = 1 << i / 2;
      ndls_problem *problem = create_cube_problem(world, 1, 1000, k, polynomial_terms, &k);
      assert_ok(ndls_problem_set_method(problem, METHODS[i % 2]));
      assert_ok(ndls_problem_set_dirichlet(problem, polynomial_exact, &k));
      assert_at_most(iterations_of(problem, solver), 60);
      assert_ok(ndls_problem_set_tolerances(problem, 1e-11, 0));
      assert_at_most(error_by(problem, polynomial_exact, &k), 1e-7);
    }
  }
}

/* With the entries of J's matrix in place of its factors, the error was 1e-4. */
static void a_long_line_keeps_its_digits(void **state) {
  (void)state;
  assert_at_most(smooth_error(world, 10000, 2, NDLS_METHOD_LEAST_SQUARES), 1e-6);
}

static void arrays_may_have_any_order_but_no_overlap(void **state) {
  (void)state;
  const double x[] = {0.25, 1, -1, -0.5};
  ndls_mesh *mesh = NULL;
  assert_fails(ndls_mesh_create(world, 1, 4, x, 2, (int32_t[]){2, 0, 2, 3}, &mesh), NDLS_ERROR_MESH,
               "overlaps");
  assert_fails(ndls_mesh_create(world, 1, 4, x, 1, (int32_t[]){0, 0}, &mesh), NDLS_ERROR_MESH,
               "at x = 0.25 is flat");
  assert_ok(ndls_mesh_create(world, 1, 4, x, 3, (int32_t[]){1, 0, 2, 3, 0, 3}, &mesh));
  assert_near(ndls_mesh_measure(mesh), 2, 0);
  assert_int_equal(ndls_mesh_boundary_facet_count(mesh), 2);
  int32_t k = 3;
  assert_at_most(
      error_by(create_problem(world, mesh, k, polynomial_terms, &k), polynomial_exact, &k), 1e-12);
  ndls_mesh_destroy(&mesh);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(polynomials_are_exact),
                                     cmocka_unit_test(orders_are_those_of_2d_on_any_ranks),
                                     cmocka_unit_test(every_solver_converges),
                                     cmocka_unit_test(a_long_line_keeps_its_digits),
                                     cmocka_unit_test(arrays_may_have_any_order_but_no_overlap)};
  return RUN_TESTS(tests, argc, argv);
}
