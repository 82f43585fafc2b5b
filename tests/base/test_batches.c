/* The size of batches, and the mesh that they name. */
// ranks: 1 2
#include "support/cases.h"
#include "support/harness.h"

static int32_t degree = 3;

/* The largest batch of each callback. */
typedef struct sizes {
  int32_t terms, boundary, function;
} sizes;

static void note(const ndls_points *at, int32_t *largest) {
  if (at->count > *largest) *largest = at->count;
  assert_non_null(at->mesh);
  for (int32_t q = 0; q < at->count; q++)
    assert_in_range(at->cell[q], 0, ndls_mesh_local_cell_count(at->mesh) - 1);
}

static int terms(const ndls_points *at, ndls_terms *out, void *user) {
  note(at, &((sizes *)user)->terms);
  return polynomial_terms(at, out, &degree);
}

static int function(const ndls_points *at, ndls_values *out, void *user) {
  note(at, &((sizes *)user)->function);
  return polynomial_exact(at, out, &degree);
}

static int boundary(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  note(at, &((sizes *)user)->boundary);
  for (int32_t q = 0; q < at->count; q++) out->g[q] = at->x[0][q];
  return 0;
}

static ndls_solution *solve_in_batches(int32_t points, sizes *seen) {
  assert_ok(ndls_context_set_batch_size(world, points));
  ndls_problem *problem = create_cube_problem(world, 2, 24, degree, terms, seen);
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_DIRECT));
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, boundary, seen));
  assert_ok(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_DIRICHLET, NULL, NULL));
  ndls_solution *solution = solution_of(problem), *sampled = NULL;
  assert_ok(ndls_solution_interpolate(ndls_problem_space(problem), function, seen, 0, 0, &sampled));
  assert_at_most(error_of(sampled, polynomial_exact, &degree, NDLS_NORM_U), 1e-12);
  ndls_solution_destroy(&sampled);
  ndls_problem_destroy(&problem);
  return solution;
}

static void any_size_gives_the_same_result(void **state) {
  (void)state;
  sizes usual = {0}, tiny = {0}, large = {0};
  ndls_solution *solutions[] = {solve_in_batches(1, &tiny), solve_in_batches(2000, &large),
                                solve_in_batches(0, &usual)};
  assert_at_most(usual.terms, 500);
  assert_in_range(large.terms, 1800, 2000);
  assert_int_equal(large.function, 2000);
  assert_at_least(large.boundary, 4 * tiny.boundary);
  const double eta = ndls_solution_estimator(solutions[2]);
  const double size = error_of(solutions[2], polynomial_exact, &degree, NDLS_NORM_U);
  for (int32_t i = 0; i < 3; i++) {
    assert_at_most(fabs(ndls_solution_estimator(solutions[i]) / eta - 1), 1e-9);
    assert_at_most(fabs(error_of(solutions[i], polynomial_exact, &degree, NDLS_NORM_U) / size - 1),
                   1e-9);
    ndls_solution_destroy(&solutions[i]);
  }
  assert_fails(ndls_context_set_batch_size(world, -1), NDLS_ERROR_ARGUMENT, "batch size");
}

/* At the highest degree, verification refines the mesh and leaves the problem where it is. */
static void points_name_the_mesh_of_a_loop(void **state) {
  (void)state;
  sizes seen = {0};
  ndls_problem *problem = create_cube_problem(world, 2, 2, NDLS_MAX_DEGREE, terms, &seen);
  assert_ok(ndls_problem_set_dirichlet(problem, function, &seen));
  ndls_solution *solution = solution_of(problem);
  double error = 1;
  assert_ok(ndls_problem_verify(problem, solution, &error));
  assert_at_most(error, 1e-8);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(any_size_gives_the_same_result),
      cmocka_unit_test(points_name_the_mesh_of_a_loop),
  };
  return RUN_TESTS(tests, argc, argv);
}
