/* The paper's experiments at full size. */
// ranks: 2
#include "support/harness.h"
#include "support/orders.h"

static void uniform_orders(void **state) {
  (void)state;
  check_uniform_orders(0);
}

static void adaptive_orders(void **state) {
  (void)state;
  check_adaptive_orders(50000);
}

static void orders_at_an_edge(void **state) {
  (void)state;
  check_edge_orders(200000);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(uniform_orders),
                                     cmocka_unit_test(adaptive_orders),
                                     cmocka_unit_test(orders_at_an_edge)};
  return RUN_TESTS(tests, argc, argv);
}
