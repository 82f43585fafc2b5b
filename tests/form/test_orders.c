/* The paper's experiments at small sizes. slow/test_orders.c has the full ones. */
// ranks: 1
#include "paper/experiment.h"
#include "support/harness.h"
#include "support/orders.h"

static void uniform_orders(void **state) {
  (void)state;
  check_uniform_orders(1);
}

static void adaptive_orders(void **state) {
  (void)state;
  check_adaptive_orders(20000);
}

static void orders_at_an_edge(void **state) {
  (void)state;
  check_edge_orders(50000);
}

static void few_vertices_resolve_the_l_shape(void **state) {
  (void)state;
  const double most_vertices[] = {9000, 271, 60};
  for (int32_t k = 1; k <= 3; k++) {
    paper_experiment experiment = {.test = paper_find_case("lshape-A5"),
                                   .degree = k,
                                   .scaling = NDLS_SCALING_NONE,
                                   .adaptive = true,
                                   .max_unknowns = 50000,
                                   .gradient_tolerance = 0.01,
                                   .last_measure = PAPER_GRAD_U};
    assert_ok(paper_run(world, &experiment));
    const paper_step *last = &experiment.steps[experiment.step_count - 1];
    assert_at_most(last->measures[PAPER_GRAD_U], 0.01);
    assert_at_most(last->vertices, most_vertices[k - 1]);
    ndls_solution_destroy(&experiment.solution);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(uniform_orders), cmocka_unit_test(adaptive_orders),
      cmocka_unit_test(orders_at_an_edge), cmocka_unit_test(few_vertices_resolve_the_l_shape)};
  return RUN_TESTS(tests, argc, argv);
}
