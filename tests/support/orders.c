#include "support/orders.h"

#include "paper/experiment.h"
#include "support/harness.h"

static void run(paper_experiment *experiment) {
  assert_ok(paper_run(world, experiment));
  ndls_solution_destroy(&experiment->solution);
}

static void check_order(const paper_experiment *experiment, paper_measure measure, double low,
                        double high) {
  const double order = paper_order(experiment, measure);
  if (order >= low && order <= high) return;
  fail_msg("%s, degree %d: measure %d has order %.2f, outside [%.2f, %.2f]", experiment->test->name,
           experiment->degree, measure, order, low, high);
}

void check_uniform_orders(int32_t levels_less) {
  static const struct {
    const char *name;
    double orders[3][3];
    bool settles_late[3];
  } expected[] = {
      {"smooth-A1", {{1, 2.0, 1.0}, {2, 2, 2}, {3, 4.0, 3.0}}, {false, false, false}},
      {"smooth-A2", {{1, 2.0, 1.25}, {2, 2, 2}, {3, 4.2, 3.4}}, {true, false, true}},
      {"smooth-A3", {{1, 1.8, 1.0}, {2, 2, 2}, {3, 3.1, 3.0}}, {true, false, false}},
      {"smooth-A4", {{1, 1.0, 1.0}, {2, 1.4, 1.5}, {3, 2.3, 2.3}}, {false, false, true}},
      {"jump", {{1, 2.0, 1.0}, {2, 2, 2}, {3, 3.9, 3.0}}, {false, false, false}},
      {"corner", {{0.9, 1.7, 1.0}, {1.75, 2.0, 1.7}, {1.75, 3.1, 2.1}}, {true, false, false}},
      {"degenerate", {{0.67, 0.9, 0.43}, {1.5, 1.4, 0.8}, {1.5, 1.5, 0.9}}, {false, false, false}}};
  for (size_t i = 0; i < sizeof expected / sizeof *expected; i++) {
    for (int32_t k = 1; k <= 3; k++) {
      if (levels_less > 0 && expected[i].settles_late[k - 1]) continue;
      paper_experiment experiment = {.test = paper_find_case(expected[i].name),
                                     .degree = k,
                                     .scaling = NDLS_SCALING_NONE,
                                     .max_unknowns = 200000 >> 2 * levels_less,
                                     .last_measure = PAPER_GRAD_U};
      run(&experiment);
      assert_int_equal(experiment.step_count - 1, (k == 3 ? 6 : 7) - levels_less);
      for (paper_measure m = PAPER_ESTIMATOR; m <= PAPER_GRAD_U; m++) {
        const double order = expected[i].orders[k - 1][m];
        check_order(&experiment, m, order - 0.15, order + 0.15);
      }
    }
  }
}

static paper_experiment run_case(const char *name, int32_t degree, bool adaptive,
                                 ndls_weights weights, int64_t max_unknowns) {
  paper_experiment experiment = {.test = paper_find_case(name),
                                 .degree = degree,
                                 .weights = weights,
                                 .adaptive = adaptive,
                                 .max_unknowns = max_unknowns,
                                 .last_measure = PAPER_GRAD_U};
  run(&experiment);
  return experiment;
}

/* η alone could fall while u went wrong. */
static void check_true_orders(const paper_experiment *experiment, double of_u, double of_gradient) {
  check_order(experiment, PAPER_U, of_u, INFINITY);
  check_order(experiment, PAPER_GRAD_U, of_gradient, INFINITY);
}

/* Weights move cells to where u gains most, which costs η a little. */
static void check_gain_by_weights(const paper_experiment *plain, double of_u, double of_gradient) {
  const paper_experiment weighted =
      run_case(plain->test->name, plain->degree, true, NDLS_WEIGHTS_AUTO, plain->max_unknowns);
  check_true_orders(&weighted, of_u, of_gradient);
  assert_at_most(weighted.steps[weighted.step_count - 1].measures[PAPER_U],
                 0.75 * plain->steps[plain->step_count - 1].measures[PAPER_U]);
}

void check_adaptive_orders(int64_t max_unknowns) {
  const char *const names[] = {"lshape-A5", "lshape-A6", "lshape-A7", "corner"};
  for (int32_t i = 0; i < 4; i++) {
    for (int32_t k = 1; k <= 3; k++) {
      const paper_experiment plain = run_case(names[i], k, true, NDLS_WEIGHTS_NONE, max_unknowns);
      check_order(&plain, PAPER_ESTIMATOR, k - 0.25, k + 0.25);
      /* η does not see how a re-entrant corner pollutes u_h, which shows on fine meshes at degree
       * 2. The plain ‖∇e‖ then has an order near 1.5; an independent implementation finds 1.44 on
       * lshape-A5. Weights restore that order, but their early lead in ‖e‖ shrinks. */
      const bool is_polluted = i < 3 && k == 2 && max_unknowns > 20000;
      check_true_orders(&plain, k - 0.25, is_polluted ? 1.3 : 0.8 * k);
      if (i == 0 && k > 1) check_gain_by_weights(&plain, is_polluted ? 1.6 : k, 0.85 * k);
    }
  }
  for (int32_t k = 2; k <= 3; k++) {
    const paper_experiment plain = run_case("degenerate", k, true, NDLS_WEIGHTS_NONE, max_unknowns);
    check_order(&plain, PAPER_ESTIMATOR, k == 2 ? 1.8 : 2.2, k + 0.25);
    check_true_orders(&plain, k == 2 ? 1.2 : 2, k == 2 ? 1 : 1.3);
  }
}

void check_edge_orders(int64_t max_unknowns) {
  const paper_experiment adaptive = run_case("edge-3d", 2, true, NDLS_WEIGHTS_NONE, max_unknowns);
  check_order(&adaptive, PAPER_ESTIMATOR, 1.6, 2.25);
  check_true_orders(&adaptive, 1.4, 1.4);
  check_gain_by_weights(&adaptive, 2, 1.5);
  const paper_experiment uniform = run_case("edge-3d", 2, false, NDLS_WEIGHTS_NONE, max_unknowns);
  check_order(&uniform, PAPER_ESTIMATOR, 0.6, 0.75);
}
