/* A file tells how far its solution can be trusted. */
// ranks: 1 2
#include "support/cases.h"
#include "support/folder.h"

static ndls_solution *through_file(const ndls_solution *solution) {
  ndls_solution *copy = NULL;
  assert_ok(ndls_solution_write(solution, "u.h5"));
  assert_ok(ndls_solution_read(world, "u.h5", &copy));
  return copy;
}

static void expect_no_verdict(ndls_solution *solution) {
  assert_true(isnan(ndls_solution_imbalance(solution)));
  assert_true(isnan(ndls_solution_relative_error(solution)));
  assert_false(ndls_solution_is_doubtful(solution));
  ndls_solution_destroy(&solution);
}

static void a_verdict_returns(void **state) {
  (void)state;
  for (int32_t is_coarse = 0; is_coarse <= 1; is_coarse++) {
    ndls_problem *problem =
        create_cube_problem(world, 2, is_coarse ? 2 : 12, 3 - is_coarse, sign_terms, NULL);
    ndls_solution *solution = solution_of(problem), *plain = through_file(solution);
    assert_int_equal(ndls_solution_is_doubtful(plain), is_coarse);
    assert_near(ndls_solution_imbalance(plain), ndls_solution_imbalance(solution), 0);
    assert_true(isnan(ndls_solution_relative_error(plain)));
    double error = 0;
    assert_ok(ndls_problem_verify(problem, solution, &error));
    ndls_solution *verified = through_file(solution);
    assert_int_equal(ndls_solution_is_doubtful(verified), is_coarse);
    assert_near(ndls_solution_relative_error(verified), error, 0);
    ndls_solution_destroy(&verified);
    ndls_solution_destroy(&plain);
    ndls_solution_destroy(&solution);
    ndls_problem_destroy(&problem);
  }
}

static void files_without_a_verdict_give_none(void **state) {
  (void)state;
  ndls_solution *bare = constant_solution(2, 1, 0), *old = NULL;
  expect_no_verdict(through_file(bare));
  assert_ok(ndls_solution_read(world, SOURCE_DIR "/tests/data/version_1_2d.h5", &old));
  expect_no_verdict(old);
  ndls_solution_destroy(&bare);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(a_verdict_returns),
      IN_FOLDER(files_without_a_verdict_give_none),
  };
  return RUN_TESTS(tests, argc, argv);
}
