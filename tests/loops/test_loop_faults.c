/* What a loop or a reused matrix must not lose on the way. */
// ranks: 1 2
#include <nondivls/nondivls_petsc.h>

#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

static int write_nowhere(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                         void *user) {
  (void)user;
  *stop = false;
  return step->index == 1 ? (int)ndls_solution_write(iterate, "/absent/folder/u.h5") : 0;
}

static int fail_on_last_rank(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                             void *user) {
  (void)step, (void)iterate, (void)user;
  *stop = true;
  return ndls_context_rank(world) == ndls_context_rank_count(world) - 1 ? 7 : 0;
}

static void the_error_of_a_nonlinear_monitor_is_kept(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear = create_monge_ampere(world, &smooth_case, 2, 4, 2);
  ndls_solution *solution = NULL;
  assert_ok(ndls_nonlinear_set_monitor(nonlinear, write_nowhere, NULL));
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &solution), NDLS_ERROR_FILE,
               "in the monitor at nonlinear step 1: cannot write /absent/folder/u.h5");
  assert_ok(ndls_nonlinear_set_monitor(nonlinear, fail_on_last_rank, NULL));
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &solution), NDLS_ERROR_CALLBACK,
               "the monitor returned 7 at nonlinear step 0");
  assert_null(solution);
  assert_int_equal(ndls_nonlinear_stop_reason(nonlinear), NDLS_NONLINEAR_UNFINISHED);
  ndls_nonlinear_destroy(&nonlinear);
}

/* An endless step minimizes the stationary J. Where D²u jumps, γ is far from the usual one. */
static void a_time_step_keeps_the_gamma_of_monge_ampere(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear = create_monge_ampere(world, &c1_case, 2, 8, 2);
  ndls_solution *start = NULL, *stationary = NULL;
  ndls_evolution *evolution = NULL;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &start));
  assert_ok(ndls_nonlinear_solve(nonlinear, start, &stationary));
  assert_ok(
      ndls_evolution_create_nonlinear(nonlinear, NDLS_SCHEME_BACKWARD_EULER, start, &evolution));
  assert_ok(ndls_evolution_step(evolution, 1e12));
  const ndls_solution *const stepped = ndls_evolution_solution(evolution);
  assert_relative(ndls_solution_estimator(stepped), ndls_solution_estimator(stationary), 1e-6);
  assert_at_most(relative_distance(stepped, stationary), 1e-6);
  ndls_evolution_destroy(&evolution);
  ndls_solution_destroy(&stationary);
  ndls_solution_destroy(&start);
  ndls_nonlinear_destroy(&nonlinear);
}

static int skewed_terms(const ndls_points *at, ndls_terms *out, void *stiffness) {
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = *(const double *)stiffness;
    out->A[1][1][q] = out->f[q] = 1;
  }
  return 0;
}

/* Destroys both. */
static double relative_difference(Mat a, Mat b) {
  double size = 0, difference = 0;
  assert_int_equal(MatNorm(b, NORM_FROBENIUS, &size), 0);
  assert_int_equal(MatAXPY(a, -1, b, DIFFERENT_NONZERO_PATTERN), 0);
  assert_int_equal(MatNorm(a, NORM_FROBENIUS, &difference), 0);
  assert_int_equal(MatDestroy(&a), 0);
  assert_int_equal(MatDestroy(&b), 0);
  return difference / size;
}

static Mat matrix_of(ndls_problem *problem) {
  Mat matrix = NULL;
  assert_ok(ndls_problem_assemble(problem, &matrix, NULL));
  return matrix;
}

static void a_broken_promise_gives_no_stale_matrix(void **state) {
  (void)state;
  double stiffness = 1;
  ndls_problem *promised = create_cube_problem(world, 2, 4, 2, skewed_terms, &stiffness);
  ndls_problem *honest = create_cube_problem(world, 2, 4, 2, skewed_terms, &stiffness);
  assert_ok(ndls_problem_set_changing_terms(promised, NDLS_TERM_F));
  ndls_solution *solution = solution_of(promised);
  Mat old = matrix_of(promised);
  stiffness = 3;
  assert_at_most(relative_difference(matrix_of(promised), matrix_of(honest)), 1e-14);
  assert_at_least(relative_difference(old, matrix_of(honest)), 0.01);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&promised);
  ndls_problem_destroy(&honest);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_error_of_a_nonlinear_monitor_is_kept),
      cmocka_unit_test(a_time_step_keeps_the_gamma_of_monge_ampere),
      cmocka_unit_test(a_broken_promise_gives_no_stale_matrix),
  };
  return RUN_TESTS(tests, argc, argv);
}
