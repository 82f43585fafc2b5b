/* The weights depend on the problem alone: not on the ranks, the units or the directions. */
#include "problem/problem.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/mapped.h"

enum { PROBES = 3, CASES = 6 };

static const double ONES[3] = {1, 1, 1};

/* A corner, layers, and both, in 2D and 3D. */
static const mapped_case TROUBLED[CASES] = {{2, 24, true, {0}, {{0}}},
                                            {2, 24, false, {200, 50}, {{0}}},
                                            {2, 24, true, {60, -30}, {{0}}},
                                            {3, 6, true, {0}, {{0}}},
                                            {3, 6, false, {100, 30, -20}, {{0}}},
                                            {3, 6, true, {40, -20, 10}, {{0}}}};

typedef struct outcome {
  double u[PROBES], imbalance;
} outcome;

static outcome solve_case(ndls_context *context, mapped_case which, double angle,
                          const double units[3], ndls_weights weights) {
  static const double probes[PROBES][3] = {{-0.5, 0.5, 0}, {-0.2, -0.3, 0.4}, {0.3, 0.4, -0.1}};
  set_map(&which, angle, units);
  ndls_problem *problem = create_mapped_problem(context, &which, 2);
  assert_ok(ndls_problem_set_weights(problem, weights));
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_DIRECT));
  ndls_solution *solution = solution_of(problem);
  outcome found = {.imbalance = ndls_solution_imbalance(solution)};
  for (int32_t p = 0; p < PROBES; p++) {
    double x[3];
    map_point(&which, probes[p], x);
    assert_ok(ndls_solution_evaluate(solution, 1, x, &found.u[p], NULL, NULL, NULL));
  }
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  return found;
}

static double distance(outcome a, outcome b) {
  double largest = 0;
  for (int32_t p = 0; p < PROBES; p++) {
    assert_true(isfinite(a.u[p] / b.u[p]));
    largest = fmax(largest, fabs(a.u[p] / b.u[p] - 1));
  }
  return largest;
}

static void all_rank_counts_agree(void **state) {
  (void)state;
  if (world->rank_count == 1) skip();
  for (int32_t i = 0; i < CASES; i++) {
    const double *const units = i % 2 ? ONES : (const double[]){300, 1, 0.1};
    const outcome serial = solve_case(alone, TROUBLED[i], 0.7, units, NDLS_WEIGHTS_AUTO);
    const outcome parallel = solve_case(world, TROUBLED[i], 0.7, units, NDLS_WEIGHTS_AUTO);
    assert_at_most(distance(parallel, serial), 1e-8);
    assert_relative(parallel.imbalance, serial.imbalance, 1e-6);
  }
}

static void units_and_directions_do_not_matter(void **state) {
  (void)state;
  if (world->rank_count > 1) skip();
  static const double tiny[3] = {1e-7, 1e-7, 1e-7}, mixed[3] = {1e3, 1, 1e-2};
  static const double others[3] = {1e-4, 50, 1};
  for (int32_t i = 0; i < CASES; i++) {
    const mapped_case which = TROUBLED[i];
    const outcome even = solve_case(world, which, 0, ONES, NDLS_WEIGHTS_AUTO);
    assert_at_least(distance(solve_case(world, which, 0, ONES, NDLS_WEIGHTS_NONE), even), 0.05);
    assert_at_most(distance(solve_case(world, which, 2.2, tiny, NDLS_WEIGHTS_AUTO), even), 1e-10);
    const outcome stretched = solve_case(world, which, 0, mixed, NDLS_WEIGHTS_AUTO);
    assert_at_most(distance(stretched, even), 1e-10);
    assert_relative(stretched.imbalance, even.imbalance, 1e-6);
    /* Distances are shares of the domain's extent, and that is only nearly the same when turned. */
    assert_at_most(distance(solve_case(world, which, 1, others, NDLS_WEIGHTS_AUTO), even), 0.01);
  }
}

static void an_untroubled_problem_has_none(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    mapped_case mild = {.dimension = d, .n = 4, .drift = {1, 0.5, 0}};
    set_map(&mild, 0.3, ONES);
    ndls_problem *problem = create_mapped_problem(world, &mild, 2);
    ndls_solution *solution = solution_of(problem);
    assert_null(problem->system->weights);
    ndls_solution_destroy(&solution);
    ndls_problem_destroy(&problem);
  }
}

static void units_do_not_make_a_singular(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    mapped_case box = {.dimension = d, .n = 2};
    set_map(&box, 0, (double[]){1e4, 1e-3, 1});
    ndls_problem *problem = create_mapped_problem(world, &box, 2);
    const ndls_ellipticity *report = NULL;
    assert_ok(ndls_problem_ellipticity(problem, &report));
    assert_near(report->degenerate_measure + report->indefinite_measure, 0, 0);
    ndls_problem_destroy(&problem);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(all_rank_counts_agree),
                                     cmocka_unit_test(units_and_directions_do_not_matter),
                                     cmocka_unit_test(an_untroubled_problem_has_none),
                                     cmocka_unit_test(units_do_not_make_a_singular)};
  return RUN_TESTS(tests, argc, argv);
}
