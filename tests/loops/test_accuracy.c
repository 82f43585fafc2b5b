/* The estimate of the relative error, and the loop that goes by it, against the true error. */
// ranks: 1 2
#include "paper/cases.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"
#include "support/refinement.h"

/* At the nodes of a higher degree, since the error at a singular point lies between its own. */
static double true_error(const ndls_solution *solution, ndls_function_fn exact, void *user) {
  ndls_mesh *const mesh = ndls_space_mesh(ndls_solution_space(solution));
  ndls_space *space = NULL;
  ndls_solution *sampled = NULL;
  double size = 0;
  assert_ok(ndls_space_create(mesh, NDLS_MAX_DEGREE, &space));
  assert_ok(ndls_solution_transfer(solution, space, &sampled));
  assert_ok(ndls_solution_norm(sampled, NDLS_NORM_MAX, &size));
  const double error = error_of(sampled, exact, user, NDLS_NORM_MAX);
  ndls_solution_destroy(&sampled);
  ndls_space_destroy(&space);
  return error / size;
}

static void assert_honest(const ndls_solution *solution, ndls_function_fn exact, const void *user) {
  const double ratio =
      ndls_solution_relative_error(solution) / true_error(solution, exact, (void *)user);
  assert_in_range(ratio, 0.5, 5);
}

static ndls_problem *create_case(ndls_context *context, const paper_case *test, int32_t levels,
                                 int32_t degree) {
  ndls_mesh *mesh = NULL;
  ndls_problem *problem = NULL;
  assert_ok(paper_create_mesh(context, test, &mesh));
  refine_uniformly(&mesh, levels);
  assert_ok(paper_create_problem(context, test, mesh, degree, &problem));
  ndls_mesh_destroy(&mesh);
  return problem;
}

static void check_estimate(const char *name, int32_t levels, int32_t degree) {
  const paper_case *const test = paper_find_case(name);
  ndls_problem *problem = create_case(world, test, levels, degree);
  ndls_solution *solution = solution_of(problem);
  assert_true(isnan(ndls_solution_relative_error(solution)));
  double error = 0;
  assert_ok(ndls_problem_verify(problem, solution, &error));
  assert_near(ndls_solution_relative_error(solution), error, 0);
  assert_true(error <= 0.05 || ndls_solution_is_doubtful(solution));
  assert_ptr_equal(ndls_problem_space(problem), ndls_solution_space(solution));
  assert_honest(solution, paper_exact, test);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
}

static void the_estimate_is_near_the_error(void **state) {
  (void)state;
  static const char *const names[] = {"smooth-A1", "smooth-A2", "smooth-A3",  "smooth-A4",
                                      "jump",      "corner",    "degenerate", "drift",
                                      "lshape-A5", "lshape-A6", "lshape-A7"};
  const size_t stride = ndls_context_rank_count(world) > 1 ? 5 : 1;
  for (size_t i = 0; i < sizeof names / sizeof *names; i += stride) {
    for (int32_t degree = 1; degree <= 3; degree++) check_estimate(names[i], 3, degree);
  }
  check_estimate("jump", 1, NDLS_MAX_DEGREE);
  check_estimate("sign-3d", 1, 2);
  check_estimate("edge-3d", 1, 2);
}

static void so_it_is_for_nonlinear_equations(void **state) {
  (void)state;
  const monge_ampere_case *const cases[] = {&smooth_case, &c1_case, &blow_up_case};
  for (int32_t i = 0; i <= 3; i++) {
    ndls_nonlinear *nonlinear =
        i < 3 ? create_monge_ampere(world, cases[i], 2, 10, 2) : create_rotations(world, 8, 2);
    ndls_solution *solution = NULL;
    assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &solution));
    assert_ok(ndls_nonlinear_verify(nonlinear, solution, NULL));
    assert_honest(solution, i < 3 ? cases[i]->exact : rotations_exact, NULL);
    ndls_solution_destroy(&solution);
    ndls_nonlinear_destroy(&nonlinear);
  }
}

static void assert_reached(const ndls_solution *solution, double accuracy, ndls_function_fn exact,
                           const void *user) {
  assert_at_most(ndls_solution_relative_error(solution), accuracy);
  assert_at_most(true_error(solution, exact, (void *)user), accuracy);
  assert_false(ndls_solution_is_doubtful(solution));
}

/* Returns the unknowns that it took. */
static int64_t reach(ndls_context *context, const char *name, int32_t degree, double accuracy) {
  const paper_case *const test = paper_find_case(name);
  ndls_problem *problem = create_case(context, test, 0, degree);
  ndls_solution *solution = NULL;
  assert_ok(ndls_problem_solve_accurately(problem, accuracy, NULL, &solution));
  assert_reached(solution, accuracy, paper_exact, test);
  assert_ptr_equal(ndls_problem_space(problem), ndls_solution_space(solution));
  const int64_t unknowns = ndls_space_unknown_count(ndls_solution_space(solution));
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  return unknowns;
}

static void an_accuracy_is_reached_from_the_coarsest_mesh(void **state) {
  (void)state;
  static const struct {
    const char *name;
    int32_t degree;
    double accuracy;
  } runs[] = {{"smooth-A3", 1, 1e-5},
              {"lshape-A7", 2, 1e-3},
              {"degenerate", 2, 1e-3},
              {"drift", 6, 1e-7},
              {"edge-3d", 2, 0.05}};
  for (size_t i = 0; i < sizeof runs / sizeof *runs; i++) {
    const int64_t unknowns = reach(world, runs[i].name, runs[i].degree, runs[i].accuracy);
    if (ndls_context_rank_count(world) > 1 && i < 2)
      assert_int_equal(unknowns, reach(alone, runs[i].name, runs[i].degree, runs[i].accuracy));
  }
}

/* Round cells would take millions of unknowns for the second. */
static void corners_and_edges_take_few_unknowns(void **state) {
  (void)state;
  assert_at_most(reach(world, "lshape-A5", 2, 1e-6), 50000);
  assert_at_most(reach(world, "edge-3d", 2, 2e-3), 100000);
}

static void so_it_is_by_monge_ampere(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    const monge_ampere_case *const which = d == 2 ? &blow_up_case : &smooth_case;
    ndls_nonlinear *nonlinear = create_monge_ampere(world, which, d, d == 2 ? 4 : 2, 2);
    ndls_solution *solution = NULL;
    assert_ok(ndls_nonlinear_solve_accurately(nonlinear, 3e-3, NULL, NULL, &solution));
    assert_reached(solution, 3e-3, which->exact, NULL);
    ndls_solution_destroy(&solution);
    ndls_nonlinear_destroy(&nonlinear);
  }
}

static void a_budget_leaves_a_doubtful_solution(void **state) {
  (void)state;
  const paper_case *const test = paper_find_case("lshape-A5");
  ndls_problem *problem = create_case(world, test, 0, 2);
  ndls_adapt *adapt = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_adapt_set_max_unknowns(adapt, 1000));
  assert_fails(ndls_problem_solve_accurately(problem, 1, adapt, &solution), NDLS_ERROR_ARGUMENT,
               "accuracy");
  assert_fails(ndls_problem_solve_accurately(problem, NAN, adapt, &solution), NDLS_ERROR_ARGUMENT,
               "accuracy");
  assert_ok(ndls_problem_solve_accurately(problem, 1e-8, adapt, &solution));
  assert_int_equal(ndls_adapt_stop_reason(adapt), NDLS_ADAPT_UNKNOWNS);
  assert_in_range(ndls_space_unknown_count(ndls_solution_space(solution)), 500, 1000);
  assert_true(ndls_solution_is_doubtful(solution));
  assert_honest(solution, paper_exact, test);
  ndls_solution_destroy(&solution);
  ndls_adapt_destroy(&adapt);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_estimate_is_near_the_error),
      cmocka_unit_test(so_it_is_for_nonlinear_equations),
      cmocka_unit_test(an_accuracy_is_reached_from_the_coarsest_mesh),
      cmocka_unit_test(corners_and_edges_take_few_unknowns),
      cmocka_unit_test(so_it_is_by_monge_ampere),
      cmocka_unit_test(a_budget_leaves_a_doubtful_solution)};
  return RUN_TESTS(tests, argc, argv);
}
