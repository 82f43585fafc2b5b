/* A build without SLEPc differs in one file. Compiled here, it takes the place of the library's. */
// ranks: 2
#include "loops/eigen/slepc.c"  // NOLINT(bugprone-suspicious-include)
#include "support/cases.h"
#include "support/harness.h"

static int laplacian(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->A[0][0][q] = out->A[1][1][q] = 1;
  return 0;
}

static void only_the_first_is_given(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 4, 2, laplacian, NULL);
  ndls_run *run = NULL;
  ndls_solution *first = NULL;
  assert_ok(ndls_run_create(problem, &run));
  assert_fails(ndls_run_set_eigenvalues(run, 2), NDLS_ERROR_ARGUMENT, "this build has no SLEPc");
  assert_ok(ndls_run_set_eigenvalues(run, 1));
  assert_ok(ndls_run_set_accuracy(run, 1e-6));
  assert_ok(ndls_run_solve(run, &first));
  assert_relative(ndls_run_eigenpair(run, 0)->real, M_PI * M_PI / 2, 1e-6);
  ndls_solution_destroy(&first);
  ndls_run_destroy(&run);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(only_the_first_is_given)};
  return RUN_TESTS(tests, argc, argv);
}
