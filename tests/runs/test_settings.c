/* Each getter gives the default at first, and then what its setter took. */
// ranks: 1
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

static int marks[2]; /* whose addresses serve as `user` */

#define ROUND_TRIP(kind, name, first, value)                                                       \
  do {                                                                                             \
    assert_true(ndls_##kind##_##name(kind) == (first));                                            \
    assert_ok(ndls_##kind##_set_##name(kind, value));                                              \
    assert_true(ndls_##kind##_##name(kind) == (value));                                            \
    assert_true(ndls_##kind##_##name(NULL) == 0);                                                  \
  } while (0)

/* `function` is never called. */
#define CALLBACK_ROUND_TRIP(prefix, handle, name, function)                                        \
  do {                                                                                             \
    void *user_ = marks;                                                                           \
    assert_true(!ndls_##prefix##_##name(handle, &user_) && !user_);                                \
    (void)ndls_##prefix##_set_##name(handle, function, marks + 1);                                 \
    assert_true(ndls_##prefix##_##name(handle, &user_) == (function));                             \
    assert_ptr_equal(user_, marks + 1);                                                            \
    assert_true(!ndls_##prefix##_##name(NULL, &user_) && !user_);                                  \
    (void)ndls_##prefix##_set_##name(handle, NULL, NULL);                                          \
    assert_true(!ndls_##prefix##_##name(handle, NULL));                                            \
  } while (0)

static void never(void) { fail(); }

static ndls_problem *small_problem(void) {
  return create_cube_problem(world, 2, 2, 2, sign_terms, NULL);
}

static void test_context(void **state) {
  (void)state;
  ndls_context *context = NULL;
  assert_ok(ndls_context_create(&context));
  ROUND_TRIP(context, batch_size, 0, 77);
  CALLBACK_ROUND_TRIP(context, context, warning_handler, (ndls_warning_fn)never);
  CALLBACK_ROUND_TRIP(context, context, progress_handler, (ndls_progress_fn)never);
  ndls_context_destroy(&context);
}

static void test_problem(void **state) {
  (void)state;
  ndls_problem *problem = small_problem();
  ROUND_TRIP(problem, time, 0, 0.5);
  ROUND_TRIP(problem, method, NDLS_METHOD_AUTO, NDLS_METHOD_GALERKIN);
  ROUND_TRIP(problem, scaling, NDLS_SCALING_NORMALIZED, NDLS_SCALING_CUSTOM);
  ROUND_TRIP(problem, weights, NDLS_WEIGHTS_AUTO, NDLS_WEIGHTS_NONE);
  ROUND_TRIP(problem, functional, NDLS_FUNCTIONAL_STANDARD, NDLS_FUNCTIONAL_COEFFICIENT);
  ROUND_TRIP(problem, quadrature, 0, 7);
  ROUND_TRIP(problem, solver, NDLS_SOLVER_AUTO, NDLS_SOLVER_DIRECT);
  ROUND_TRIP(problem, max_iterations, 2000, 12);
  ROUND_TRIP(problem, changing_terms, NDLS_TERM_ALL, NDLS_TERM_F);
  ROUND_TRIP(problem, preconditioner_reuse, true, false);
  ROUND_TRIP(problem, ergodic, false, true);
  CALLBACK_ROUND_TRIP(problem, problem, dirichlet, sign_exact);

  double rtol = 1, fraction = 1;
  assert_ok(ndls_problem_set_tolerances(problem, 1e-7, 0.25));
  ndls_problem_tolerances(problem, &rtol, NULL);
  ndls_problem_tolerances(problem, NULL, &fraction);
  assert_true(rtol == 1e-7 && fraction == 0.25);
  assert_ok(ndls_problem_set_petsc_options(problem, "-ksp_monitor"));
  assert_string_equal(ndls_problem_petsc_options(problem), "-ksp_monitor");
  assert_ok(ndls_problem_set_petsc_options(problem, NULL));
  assert_null(ndls_problem_petsc_options(problem));

  ndls_solution *zero = NULL;
  int32_t count = -1;
  assert_ok(ndls_solution_create(ndls_problem_space(problem), NULL, NULL, &zero));
  ROUND_TRIP(problem, guess, NULL, zero);
  assert_ok(ndls_problem_set_inputs(problem, 2, (ndls_solution *[]){zero, zero}));
  assert_ptr_equal(ndls_problem_inputs(problem, &count)[1], zero);
  assert_int_equal(count, 2);
  ndls_solution_destroy(&zero);
  ndls_problem_destroy(&problem);
}

static void test_conditions(void **state) {
  (void)state;
  ndls_problem *problem = small_problem();
  ndls_condition kind = NDLS_CONDITION_FREE;
  ndls_boundary_fn terms = NULL;
  void *user = NULL;
  assert_ok(
      ndls_problem_set_condition(problem, 2, NDLS_CONDITION_ROBIN, (ndls_boundary_fn)never, marks));
  assert_true(ndls_problem_condition(problem, 2, &kind, &terms, &user));
  assert_true(kind == NDLS_CONDITION_ROBIN && terms == (ndls_boundary_fn)never && user == marks);
  assert_false(ndls_problem_condition(problem, 1, &kind, &terms, &user));
  assert_true(kind == NDLS_CONDITION_DIRICHLET && !terms && !user);
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_false(ndls_problem_condition(problem, 2, NULL, NULL, NULL));
  assert_true(ndls_problem_condition(problem, NDLS_ALL_FACETS, NULL, NULL, NULL));

  ndls_problem *density = NULL;
  assert_ok(ndls_density_create_controlled(problem, NULL, NULL, &density));
  assert_true(!ndls_density_start(density) && !ndls_density_start(problem));
  assert_ok(ndls_density_set_start(density, (const double[]){0.25, 0.5}));
  assert_true(ndls_density_start(density)[1] == 0.5);
  ndls_problem_destroy(&density);
  ndls_problem_destroy(&problem);
}

static void test_nonlinear(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear = create_rotations(world, 2, 2), *transport = NULL;
  ROUND_TRIP(nonlinear, tolerance, 0.02, 0.5);
  ROUND_TRIP(nonlinear, max_steps, 200, 3);
  CALLBACK_ROUND_TRIP(nonlinear, nonlinear, monitor, (ndls_nonlinear_monitor_fn)never);
  CALLBACK_ROUND_TRIP(nonlinear, nonlinear, obstacle, sign_exact);
  CALLBACK_ROUND_TRIP(nonlinear, nonlinear, ceiling, sign_exact);
  void *user = NULL;
  assert_ok(ndls_nonlinear_set_condition(nonlinear, 3, (ndls_residual_fn)never, marks));
  assert_true(ndls_nonlinear_condition(nonlinear, 3, &user) == (ndls_residual_fn)never &&
              user == marks);
  assert_true(!ndls_nonlinear_condition(nonlinear, 1, &user) && !user);
  assert_true(!ndls_transport_source(nonlinear, NULL));
  assert_ok(ndls_transport_create_to_box(ndls_problem_space(ndls_nonlinear_problem(nonlinear)),
                                         (const double[]){0, 0}, (const double[]){1, 1},
                                         &transport));
  CALLBACK_ROUND_TRIP(transport, transport, source, sign_exact);
  CALLBACK_ROUND_TRIP(transport, transport, target, sign_exact);
  ndls_nonlinear_destroy(&transport);
  ndls_nonlinear_destroy(&nonlinear);
}

static void test_loops(void **state) {
  (void)state;
  ndls_problem *problem = small_problem();
  ndls_adapt *adapt = NULL;
  ndls_evolution *evolution = NULL;
  ndls_run *run = NULL;
  assert_ok(ndls_adapt_create(world, &adapt));
  ROUND_TRIP(adapt, tolerance, 0, 0.125);
  ROUND_TRIP(adapt, max_unknowns, 0, 5000000000);
  ROUND_TRIP(adapt, max_steps, 0, 4);
  ROUND_TRIP(adapt, fraction, 0.5, 0.75);
  ROUND_TRIP(adapt, max_imbalance, 1.15, 2);
  CALLBACK_ROUND_TRIP(adapt, adapt, monitor, (ndls_adapt_monitor_fn)never);
  CALLBACK_ROUND_TRIP(adapt, adapt, marker, (ndls_adapt_marker_fn)never);
  assert_ok(ndls_evolution_start(problem, NULL, NULL, &evolution));
  CALLBACK_ROUND_TRIP(evolution, evolution, monitor, (ndls_time_monitor_fn)never);

  assert_ok(ndls_run_create(problem, &run));
  assert_ptr_equal(ndls_run_problem(run), problem);
  ROUND_TRIP(run, accuracy, 0, 1e-3);
  ROUND_TRIP(run, verify, false, true);
  ROUND_TRIP(run, adapt, NULL, adapt);
  ROUND_TRIP(run, start, NULL, ndls_evolution_solution(evolution));
  ROUND_TRIP(run, goal, 0, NDLS_QUANTITY_FLUXES);
  ROUND_TRIP(run, eigenvalues, 0, 1);
  CALLBACK_ROUND_TRIP(run, run, initial, sign_exact);
  CALLBACK_ROUND_TRIP(run, run, exact, sign_exact);
  CALLBACK_ROUND_TRIP(run, run, time_monitor, (ndls_time_monitor_fn)never);
  double end = 0;
  int32_t steps = 0;
  bool resumes = false;
  assert_true(!ndls_run_time(run, NULL, NULL) && !ndls_run_output(run, NULL));
  assert_ok(ndls_run_set_time(run, 1.5, 6));
  assert_true(ndls_run_time(run, &end, &steps) && end == 1.5 && steps == 6);
  assert_ok(ndls_run_set_output(run, "u.xdmf", true));
  assert_string_equal(ndls_run_output(run, &resumes), "u.xdmf");
  assert_true(resumes);
  ndls_run_destroy(&run);
  ndls_evolution_destroy(&evolution);
  ndls_adapt_destroy(&adapt);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(test_context), cmocka_unit_test(test_problem),
                                     cmocka_unit_test(test_conditions),
                                     cmocka_unit_test(test_nonlinear),
                                     cmocka_unit_test(test_loops)};
  return RUN_TESTS(tests, argc, argv);
}
