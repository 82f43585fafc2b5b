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

static void check_estimator(const char *name, int32_t degree, bool adaptive, int64_t max_unknowns,
                            double low, double high) {
  paper_experiment experiment = {.test = paper_find_case(name),
                                 .degree = degree,
                                 .adaptive = adaptive,
                                 .max_unknowns = max_unknowns};
  run(&experiment);
  check_order(&experiment, PAPER_ESTIMATOR, low, high);
}

void check_adaptive_orders(int64_t max_unknowns) {
  const char *const names[] = {"lshape-A5", "lshape-A6", "lshape-A7", "corner"};
  for (int32_t i = 0; i < 4; i++) {
    for (int32_t k = 1; k <= 3; k++)
      check_estimator(names[i], k, true, max_unknowns, k - 0.25, k + 0.25);
  }
  check_estimator("degenerate", 2, true, max_unknowns, 1.8, 2.25);
  check_estimator("degenerate", 3, true, max_unknowns, 2.2, 3.25);
}

void check_edge_orders(int64_t max_unknowns) {
  check_estimator("edge-3d", 2, true, max_unknowns, 1.6, 2.25);
  check_estimator("edge-3d", 2, false, max_unknowns, 0.6, 0.75);
}
