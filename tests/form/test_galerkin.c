/* Galerkin's method through the C API. test_conditions.c has its exact polynomials. */
#include <nondivls/nondivls_petsc.h>

#include "support/cases.h"
#include "support/folder.h"
#include "support/nonlinear_cases.h"
#include "support/obstacle_cases.h"

static ndls_problem *create_sign(ndls_context *context, int32_t dimension, int32_t n,
                                 int32_t degree) {
  ndls_problem *const problem =
      create_cube_problem(context, dimension, n, degree, sign_terms, NULL);
  assert_ok(ndls_problem_set_method(problem, NDLS_METHOD_GALERKIN));
  return problem;
}

static double sign_error(ndls_context *context, int32_t dimension, int32_t n, int32_t degree) {
  ndls_problem *problem = create_sign(context, dimension, n, degree);
  ndls_solution *u = solution_of(problem);
  assert_int_equal(ndls_solution_method(u), NDLS_METHOD_GALERKIN);
  const double error = error_of(u, sign_exact, NULL, NDLS_NORM_U);
  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
  return error;
}

static void the_error_has_its_order(void **state) {
  (void)state;
  /* Where A jumps, an odd degree gains only half an order on its gradient. */
  for (int32_t degree = 1; degree <= 5; degree++) {
    const double ratio = sign_error(world, 2, 12, degree) / sign_error(world, 2, 24, degree);
    assert_at_least(log2(ratio), degree + (degree % 2 ? 0.4 : 0.75));
  }
  assert_at_least(log2(sign_error(world, 3, 4, 2) / sign_error(world, 3, 8, 2)), 2.5);
}

static void the_ranks_do_not_matter(void **state) {
  (void)state;
  assert_relative(sign_error(world, 2, 7, 3), sign_error(alone, 2, 7, 3), 1e-9);
  assert_relative(sign_error(world, 3, 3, 3), sign_error(alone, 3, 3, 3), 1e-9);
}

static int32_t iterations_to_agree(int32_t dimension, int32_t n, int32_t degree) {
  ndls_problem *problem = create_sign(world, dimension, n, degree);
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_DIRECT));
  ndls_solution *direct = solution_of(problem);
  const int32_t iterations = iterations_of(problem, NDLS_SOLVER_MULTIGRID);
  assert_int_equal(ndls_problem_report(problem)->solver, NDLS_SOLVER_MULTIGRID);
  ndls_solution *iterative = solution_of(problem);
  assert_at_most(relative_distance(iterative, direct), 1e-6);
  ndls_solution_destroy(&iterative);
  ndls_solution_destroy(&direct);
  ndls_problem_destroy(&problem);
  return iterations;
}

static void multigrid_is_level(void **state) {
  (void)state;
  for (int32_t degree = 2; degree <= 4; degree++)
    assert_at_most(iterations_to_agree(2, 48, degree), iterations_to_agree(2, 12, degree) + 5);
  assert_at_most(iterations_to_agree(3, 8, 2), iterations_to_agree(3, 4, 2) + 5);
}

static double galerkin_error(ndls_nonlinear *nonlinear, ndls_function_fn exact, void *user) {
  ndls_solution *u = NULL;
  assert_ok(ndls_problem_set_method(ndls_nonlinear_problem(nonlinear), NDLS_METHOD_GALERKIN));
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &u));
  assert_int_equal(ndls_solution_method(u), NDLS_METHOD_GALERKIN);
  const double error = error_of(u, exact, user, NDLS_NORM_U);
  ndls_solution_destroy(&u);
  ndls_nonlinear_destroy(&nonlinear);
  return error;
}

static void nonlinear_equations_converge(void **state) {
  (void)state;
  double errors[2][4];
  for (int32_t k = 0; k < 2; k++) {
    errors[k][0] = galerkin_error(create_monge_ampere(world, &smooth_case, 2, 4 << k, 3),
                                  smooth_case.exact, NULL);
    errors[k][1] = galerkin_error(create_monge_ampere(world, &smooth_case, 3, 3 << k, 2),
                                  smooth_case.exact, NULL);
    errors[k][2] = galerkin_error(create_rotations(world, 8 << k, 3), rotations_exact, NULL);
    errors[k][3] = galerkin_error(create_hemisphere(world, 2, 16 << k, 2, &plain_units),
                                  hemisphere_exact, &plain_units);
  }
  /* A little below those of least squares, which are 4 at degree 3 and 2 at degree 2. Switches of
   * the control and a free boundary make them uneven from mesh to mesh. */
  static const double orders[4] = {3.75, 1.9, 3.75, 1.5};
  for (int32_t i = 0; i < 4; i++) assert_at_least(log2(errors[0][i] / errors[1][i]), orders[i]);
}

static ndls_method accurate_method(ndls_problem *problem) {
  ndls_solution *u = NULL;
  assert_ok(ndls_problem_solve_accurately(problem, 1e-2, NULL, &u));
  const ndls_method method = ndls_solution_method(u);
  ndls_solution_destroy(&u);
  return method;
}

static void auto_respects_the_settings(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 8, 3, sign_terms, NULL);
  assert_int_equal(accurate_method(problem), NDLS_METHOD_GALERKIN);
  ndls_solution *plain = solution_of(problem);
  assert_int_equal(ndls_solution_method(plain), NDLS_METHOD_LEAST_SQUARES);
  assert_ok(ndls_problem_set_method(problem, NDLS_METHOD_LEAST_SQUARES));
  assert_int_equal(accurate_method(problem), NDLS_METHOD_LEAST_SQUARES);
  assert_ok(ndls_problem_set_method(problem, NDLS_METHOD_AUTO));
  assert_ok(ndls_problem_set_weights(problem, NDLS_WEIGHTS_NONE));
  assert_int_equal(accurate_method(problem), NDLS_METHOD_LEAST_SQUARES);
  assert_fails(ndls_problem_set_method(problem, (ndls_method)3), NDLS_ERROR_ARGUMENT, "method");
  ndls_solution_destroy(&plain);
  ndls_problem_destroy(&problem);
}

static void copies_and_files_keep_the_method(void **state) {
  (void)state;
  ndls_problem *problem = create_sign(world, 2, 8, 3);
  ndls_solution *u = solution_of(problem), *kept[2] = {NULL};
  assert_ok(ndls_solution_copy(u, &kept[0]));
  assert_ok(ndls_solution_write(u, "u.h5"));
  assert_ok(ndls_solution_read(world, "u.h5", &kept[1]));
  for (int32_t i = 0; i < 2; i++) {
    assert_string_equal(ndls_method_name(ndls_solution_method(kept[i])), "galerkin");
    ndls_solution_destroy(&kept[i]);
  }
  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
}

static void the_public_matrix_stays_symmetric(void **state) {
  (void)state;
  ndls_problem *problem = create_sign(world, 2, 4, 2);
  ndls_solution *before = solution_of(problem);
  Mat matrix = NULL, transpose = NULL;
  PetscReal norm = NAN;
  assert_ok(ndls_problem_assemble(problem, &matrix, NULL));
  assert_int_equal(MatTranspose(matrix, MAT_INITIAL_MATRIX, &transpose), 0);
  assert_int_equal(MatAXPY(transpose, -1, matrix, DIFFERENT_NONZERO_PATTERN), 0);
  assert_int_equal(MatNorm(transpose, NORM_INFINITY, &norm), 0);
  assert_at_most(norm, 1e-12);
  ndls_solution *after = solution_of(problem);
  assert_at_most(relative_distance(after, before), 1e-12);
  MatDestroy(&transpose);
  MatDestroy(&matrix);
  ndls_solution_destroy(&after);
  ndls_solution_destroy(&before);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_error_has_its_order),
      cmocka_unit_test(the_ranks_do_not_matter),
      cmocka_unit_test(multigrid_is_level),
      cmocka_unit_test(nonlinear_equations_converge),
      cmocka_unit_test(auto_respects_the_settings),
      IN_FOLDER(copies_and_files_keep_the_method),
      cmocka_unit_test(the_public_matrix_stays_symmetric),
  };
  return RUN_TESTS(tests, argc, argv);
}
