/* Iterations at full size. */
// ranks: 2
#include "support/cases.h"
#include "support/harness.h"

static int32_t count(ndls_context *context, int32_t d, int32_t n, int32_t degree,
                     ndls_solver solver) {
  ndls_problem *problem = create_cube_problem(context, d, n, degree, sign_terms, NULL);
  const int32_t iterations = iterations_of(problem, solver);
  ndls_problem_destroy(&problem);
  if (ndls_context_rank(world) == 0) {
    print_message("%dD, n = %d, degree %d, %s, ranks: %d, iterations: %d\n", d, n, degree,
                  ndls_solver_name(solver), ndls_context_rank_count(context), iterations);
  }
  return iterations;
}

static void degree_2_needs_few_iterations_at_every_size(void **state) {
  (void)state;
  static const int32_t sizes[][2] = {{2, 32}, {2, 50}, {2, 100}, {2, 199}, {2, 300}, {2, 400},
                                     {3, 8},  {3, 13}, {3, 16},  {3, 23},  {3, 32}};
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
    const int32_t d = sizes[i][0], n = sizes[i][1];
    const int32_t serial = count(alone, d, n, 2, NDLS_SOLVER_MULTIGRID);
    assert_at_most(serial, 16);
    assert_at_most(count(world, d, n, 2, NDLS_SOLVER_MULTIGRID), 1.25 * serial);
    assert_at_most(count(alone, d, n, 2, NDLS_SOLVER_GAMG), d == 2 ? 45 : 20);
    assert_at_most(count(world, d, n, 2, NDLS_SOLVER_GAMG), d == 2 ? 45 : 20);
  }
}

static void higher_degrees_are_flat_in_the_mesh_size(void **state) {
  (void)state;
  assert_at_most(count(world, 2, 160, 3, NDLS_SOLVER_MULTIGRID), 25);
  assert_at_most(count(world, 3, 16, 3, NDLS_SOLVER_MULTIGRID), 35);
  for (int32_t d = 2; d <= 3; d++) {
    for (int32_t degree = 4; degree <= NDLS_MAX_DEGREE; degree++) {
      const int32_t coarse = count(world, d, d == 2 ? 16 : 3, degree, NDLS_SOLVER_MULTIGRID);
      assert_at_most(count(world, d, d == 2 ? 64 : 6, degree, NDLS_SOLVER_MULTIGRID),
                     1.15 * coarse);
    }
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(degree_2_needs_few_iterations_at_every_size),
      cmocka_unit_test(higher_degrees_are_flat_in_the_mesh_size),
  };
  return RUN_TESTS(tests, argc, argv);
}
