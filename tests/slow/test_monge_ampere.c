// ranks: 1 2
#include <stdio.h>

#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

static void all_cases_end_by_the_stopping_rule_and_converge(void **state) {
  (void)state;
  const monge_ampere_case *const cases[] = {&smooth_case, &c1_case, &blow_up_case};
  const char *const names[] = {"smooth", "C1", "blow-up"};
  for (int32_t i = 0; i < 3; i++) {
    for (int32_t degree = 2; degree <= 3; degree++) {
      double coarser = INFINITY;
      for (int32_t n = 16; n <= 64; n *= 2) {
        ndls_nonlinear *nonlinear = create_monge_ampere(world, cases[i], 2, n, degree);
        const double error = nonlinear_error(nonlinear, cases[i]->exact, NDLS_NORM_MAX);
        if (ndls_context_rank(world) == 0) {
          printf("%s, degree %d, n = %d: error %.2e in %d steps\n", names[i], degree, n, error,
                 ndls_nonlinear_step_count(nonlinear));
        }
        assert_at_most(ndls_nonlinear_step_count(nonlinear), 27);
        assert_at_most(error, 0.75 * coarser);
        coarser = error;
        ndls_nonlinear_destroy(&nonlinear);
      }
    }
  }
}

static void adaptivity_resolves_the_blow_up(void **state) {
  (void)state;
  for (int32_t degree = 2; degree <= 3; degree++) {
    ndls_nonlinear *nonlinear = create_monge_ampere(world, &blow_up_case, 2, 4, degree);
    ndls_adapt *adapt = NULL;
    ndls_solution *solution = NULL;
    assert_ok(ndls_adapt_create(world, &adapt));
    assert_ok(ndls_adapt_set_max_unknowns(adapt, 30000));
    assert_ok(ndls_nonlinear_solve_adaptive(nonlinear, adapt, NULL, &solution));
    const double error = error_of(solution, blow_up_case.exact, NULL, NDLS_NORM_MAX);
    if (ndls_context_rank(world) == 0) printf("degree %d: error %.2e\n", degree, error);
    assert_at_most(error, 1e-4);
    ndls_solution_destroy(&solution);
    ndls_adapt_destroy(&adapt);
    ndls_nonlinear_destroy(&nonlinear);
  }
}

/* η, ‖u − u_h‖ and ‖∇(u − u_h)‖. */
static void measure_3d(int32_t n, int32_t degree, double errors[3]) {
  ndls_nonlinear *nonlinear = create_monge_ampere(world, &smooth_case, 3, n, degree);
  ndls_solution *solution = NULL;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &solution));
  errors[0] = ndls_solution_estimator(solution);
  errors[1] = error_of(solution, smooth_case.exact, NULL, NDLS_NORM_U);
  errors[2] = error_of(solution, smooth_case.exact, NULL, NDLS_NORM_GRAD_U);
  ndls_solution_destroy(&solution);
  ndls_nonlinear_destroy(&nonlinear);
}

static void the_orders_in_3d_are_those_of_the_linear_method(void **state) {
  (void)state;
  const double expected[2][3] = {{2, 2, 2}, {3, 4, 3}};
  for (int32_t degree = 2; degree <= 3; degree++) {
    const int32_t n = degree == 2 ? 8 : 5;
    double coarse[3], fine[3];
    measure_3d(n, degree, coarse);
    measure_3d(2 * n, degree, fine);
    for (int32_t i = 0; i < 3; i++) {
      const double order = log2(coarse[i] / fine[i]);
      if (ndls_context_rank(world) == 0) printf("degree %d: order %.2f\n", degree, order);
      assert_at_least(order, expected[degree - 2][i] - 0.2);
    }
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(all_cases_end_by_the_stopping_rule_and_converge),
      cmocka_unit_test(adaptivity_resolves_the_blow_up),
      cmocka_unit_test(the_orders_in_3d_are_those_of_the_linear_method),
  };
  return RUN_TESTS(tests, argc, argv);
}
