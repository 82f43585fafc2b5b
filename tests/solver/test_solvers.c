/* How fast the solvers converge, when they stop, and what overrides them. */
#include <nondivls/nondivls_petsc.h>
#include <string.h>

#include "problem/problem.h"
#include "support/cases.h"
#include "support/harness.h"

static int32_t sign_iterations(ndls_context *context, int32_t d, int32_t n, int32_t degree,
                               ndls_solver solver) {
  ndls_problem *problem = create_cube_problem(context, d, n, degree, sign_terms, NULL);
  const int32_t iterations = iterations_of(problem, solver);
  assert_int_equal(ndls_problem_report(problem)->solver, solver);
  ndls_problem_destroy(&problem);
  return iterations;
}

static void iterations_are_few_on_any_number_of_ranks(void **state) {
  (void)state;
  static const int32_t cases[][4] = {{2, 32, 2, 16}, {2, 75, 2, 16}, {3, 8, 2, 16},  {3, 11, 2, 16},
                                     {2, 30, 3, 14}, {3, 5, 3, 16},  {2, 12, 4, 15}, {2, 10, 5, 18},
                                     {2, 8, 6, 18},  {3, 3, 4, 15},  {3, 2, 5, 15},  {3, 2, 6, 15}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    const int32_t *const c = cases[i];
    const int32_t iterations = sign_iterations(world, c[0], c[1], c[2], NDLS_SOLVER_MULTIGRID);
    assert_at_most(iterations, c[3]);
    if (ndls_context_rank(world) != 1) continue;
    assert_at_most(iterations,
                   1.25 * sign_iterations(alone, c[0], c[1], c[2], NDLS_SOLVER_MULTIGRID));
  }
  assert_at_most(sign_iterations(world, 2, 64, 2, NDLS_SOLVER_GAMG), 45);
  assert_at_most(sign_iterations(world, 3, 8, 2, NDLS_SOLVER_GAMG), 20);
}

static void the_default_tolerance_does_not_show_in_the_error(void **state) {
  (void)state;
  static const int32_t cases[][2] = {{40, 2}, {32, 3}, {16, 5}, {12, 6}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    ndls_problem *problem =
        create_cube_problem(world, 2, cases[i][0], cases[i][1], sign_terms, NULL);
    assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_MULTIGRID));
    ndls_solution *u = solution_of(problem);
    assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_DIRECT));
    assert_ok(ndls_problem_set_tolerances(problem, 1e-15, 0));
    ndls_solution *exact = solution_of(problem);
    assert_relative(error_of(u, sign_exact, NULL, NDLS_NORM_U),
                    error_of(exact, sign_exact, NULL, NDLS_NORM_U), 2e-3);
    ndls_solution_destroy(&u);
    ndls_solution_destroy(&exact);
    ndls_problem_destroy(&problem);
  }
}

static void a_tolerance_on_eta_bounds_the_algebraic_error(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 32, 2, sign_terms, NULL);
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_MULTIGRID));
  ndls_solution *exact = solution_of(problem), *difference = NULL;
  const int32_t default_iterations = ndls_problem_report(problem)->iterations;
  assert_ok(ndls_problem_set_tolerances(problem, 0, 1e-3));
  assert_ok(ndls_problem_set_guess(problem, NULL));
  ndls_solution *rough = solution_of(problem);
  assert_at_most(ndls_problem_report(problem)->iterations, default_iterations - 3);
  double error = 0;
  assert_ok(ndls_solution_combine(1, rough, -1, exact, &difference));
  assert_ok(ndls_problem_norm(problem, difference, &error));
  assert_at_most(error, 1.5e-3 * ndls_solution_estimator(exact));
  assert_relative(ndls_problem_report(problem)->algebraic_error, error, 0.5);
  /* J(iterate) = J(solution) + (algebraic error)². */
  assert_relative(pow(ndls_solution_estimator(rough), 2) - pow(ndls_solution_estimator(exact), 2),
                  error * error, 1e-3);
  ndls_solution_destroy(&difference);
  ndls_solution_destroy(&rough);
  ndls_solution_destroy(&exact);
  ndls_problem_destroy(&problem);
}

/* Left unscaled, so large an A drowns the second term of J, and multigrid stalls. */
static int hard_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = 1e4;
    out->f[q] = 1e4;
  }
  return 0;
}

static void auto_picks_by_the_problem_and_turns_to_direct(void **state) {
  (void)state;
  static const int32_t cases[][4] = {{2, 4, 2, NDLS_SOLVER_DIRECT},
                                     {2, 100, 1, NDLS_SOLVER_DIRECT},
                                     {3, 5, 4, NDLS_SOLVER_MULTIGRID},
                                     {2, 80, 2, NDLS_SOLVER_MULTIGRID},
                                     {3, 10, 2, NDLS_SOLVER_MULTIGRID}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    ndls_problem *problem =
        create_cube_problem(world, cases[i][0], cases[i][1], cases[i][2], sign_terms, NULL);
    iterations_of(problem, NDLS_SOLVER_AUTO);
    assert_int_equal(ndls_problem_report(problem)->solver, cases[i][3]);
    ndls_problem_destroy(&problem);
  }
  ndls_problem *problem = create_cube_problem(world, 2, 80, 2, hard_terms, NULL);
  assert_ok(ndls_problem_set_scaling(problem, NDLS_SCALING_NONE));
  assert_in_range(iterations_of(problem, NDLS_SOLVER_AUTO), 5, 40);
  assert_int_equal(ndls_problem_report(problem)->solver, NDLS_SOLVER_DIRECT);
  ndls_problem_destroy(&problem);
}

/* Sixteen bits are too few for the elimination of such cells. */
static void multigrid_converges_where_rounding_breaks_its_smoother(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 2, 6, hard_terms, NULL);
  assert_ok(ndls_problem_set_scaling(problem, NDLS_SCALING_NONE));
  iterations_of(problem, NDLS_SOLVER_MULTIGRID);
  assert_false(problem->krylov->smoothing.is_compact);
  ndls_problem_destroy(&problem);
}

static void too_few_iterations_are_an_error_that_changes_nothing(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 24, 2, sign_terms, NULL);
  const int32_t needed = iterations_of(problem, NDLS_SOLVER_MULTIGRID);
  ndls_solution *u = NULL;
  assert_ok(ndls_problem_set_guess(problem, NULL));
  assert_ok(ndls_problem_set_max_iterations(problem, 2));
  assert_fails(ndls_problem_solve(problem, &u), NDLS_ERROR_CONVERGENCE, "after 2 iterations");
  assert_null(u);
  assert_int_equal(ndls_problem_report(problem)->iterations, needed);
  assert_ok(ndls_problem_set_max_iterations(problem, 100));
  assert_int_equal(iterations_of(problem, NDLS_SOLVER_MULTIGRID), needed);
  ndls_problem_destroy(&problem);
}

static void remember(const char *message, void *user) { strncat(user, message, 200); }

static void petsc_options_override_the_solver(void **state) {
  (void)state;
  static const char *const overrides[] = {"-ndls_pc_type jacobi -ndls_ksp_rtol 1e-12",
                                          "-pc_type redundant -ksp_type preonly",
                                          "-ksp_type gmres -ksp_rtol 1e-12"};
  ndls_problem *problem = create_cube_problem(world, 2, 6, 3, sign_terms, NULL);
  ndls_solution *expected = solution_of(problem);
  char warnings[1024] = "", *before = NULL, *after = NULL;
  ndls_context_set_warning_handler(world, remember, warnings);
  assert_int_equal(PetscOptionsGetAll(NULL, &before), 0);
  for (size_t i = 0; i < sizeof overrides / sizeof *overrides; i++) {
    assert_ok(ndls_problem_set_petsc_options(problem, overrides[i]));
    assert_ok(ndls_problem_set_guess(problem, NULL));
    ndls_solution *u = solution_of(problem);
    assert_int_equal(ndls_problem_report(problem)->solver,
                     i < 2 ? NDLS_SOLVER_CUSTOM : NDLS_SOLVER_DIRECT);
    assert_at_most(relative_distance(u, expected), 1e-9);
    ndls_solution_destroy(&u);
  }
  assert_string_equal(warnings, "");
  assert_ok(ndls_problem_set_petsc_options(problem, "-ksp_mointor"));
  iterations_of(problem, NDLS_SOLVER_GAMG);
  if (ndls_context_rank(world) == 0)
    assert_string_equal(warnings, "the solver did not use the PETSc option -ndls_ksp_mointor");
  ndls_context_set_warning_handler(world, NULL, NULL);
  assert_int_equal(PetscOptionsGetAll(NULL, &after), 0);
  assert_string_equal(before, after);
  assert_int_equal(PetscFree(before) || PetscFree(after), 0);
  ndls_solution_destroy(&expected);
  ndls_problem_destroy(&problem);
}

static void bad_petsc_options_are_errors(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 24, 2, sign_terms, NULL);
  ndls_solution *u = NULL;
  assert_fails(ndls_problem_set_petsc_options(problem, "ksp_monitor"), NDLS_ERROR_ARGUMENT, "dash");
  assert_ok(ndls_problem_set_petsc_options(problem, "-pc_type nonesuch"));
  assert_fails(ndls_problem_solve(problem, &u), NDLS_ERROR_DEPENDENCY, "nonesuch");
  /* PETSc calls this converged. */
  assert_ok(ndls_problem_set_petsc_options(problem, "-ksp_type preonly -pc_type jacobi"));
  assert_fails(ndls_problem_solve(problem, &u), NDLS_ERROR_CONVERGENCE, "residual");
  /* A bound far too low makes the preconditioner indefinite. */
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_GAMG));
  assert_ok(ndls_problem_set_petsc_options(problem,
                                           "-coarse_mg_levels_ksp_chebyshev_esteig 0,0.01,0,0.1"));
  assert_fails(ndls_problem_solve(problem, &u), NDLS_ERROR_CONVERGENCE, "did not converge");
  assert_ok(ndls_problem_set_petsc_options(problem, NULL));
  assert_at_most(iterations_of(problem, NDLS_SOLVER_GAMG), 45);
  ndls_problem_destroy(&problem);
}

static void the_hosts_prefixed_options_apply(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 24, 2, sign_terms, NULL);
  assert_int_equal(PetscOptionsSetValue(NULL, "-ndls_ksp_rtol", "1e-2"), 0);
  assert_int_equal(PetscOptionsSetValue(NULL, "-ksp_type", "nonesuch"), 0);
  assert_in_range(iterations_of(problem, NDLS_SOLVER_MULTIGRID), 1, 3);
  assert_ok(ndls_problem_set_petsc_options(problem, "-ksp_rtol 1e-10"));
  assert_in_range(iterations_of(problem, NDLS_SOLVER_MULTIGRID), 8, 20);
  assert_int_equal(PetscOptionsClearValue(NULL, "-ndls_ksp_rtol"), 0);
  assert_int_equal(PetscOptionsClearValue(NULL, "-ksp_type"), 0);
  ndls_problem_destroy(&problem);
}

static void sweeps_that_diverge_between_ranks_get_more_damping(void **state) {
  (void)state;
  if (ndls_context_rank_count(world) < 3) return; /* two ranks sweep exactly as one does */
  ndls_problem *problem = create_cube_problem(world, 3, 2, 5, sign_terms, NULL);
  const int32_t usual = iterations_of(problem, NDLS_SOLVER_MULTIGRID);
  problem->krylov->smoothing.damping_scale = 1.0 / 64;
  assert_ok(ndls_problem_set_preconditioner_reuse(problem, false));
  assert_at_most(iterations_of(problem, NDLS_SOLVER_MULTIGRID), 3 * usual);
  assert_at_least(problem->krylov->smoothing.damping_scale, 1.0 / 16);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(iterations_are_few_on_any_number_of_ranks),
      cmocka_unit_test(the_default_tolerance_does_not_show_in_the_error),
      cmocka_unit_test(a_tolerance_on_eta_bounds_the_algebraic_error),
      cmocka_unit_test(auto_picks_by_the_problem_and_turns_to_direct),
      cmocka_unit_test(multigrid_converges_where_rounding_breaks_its_smoother),
      cmocka_unit_test(too_few_iterations_are_an_error_that_changes_nothing),
      cmocka_unit_test(petsc_options_override_the_solver),
      cmocka_unit_test(bad_petsc_options_are_errors),
      cmocka_unit_test(the_hosts_prefixed_options_apply),
      cmocka_unit_test(sweeps_that_diverge_between_ranks_get_more_damping),
  };
  return RUN_TESTS(tests, argc, argv);
}
