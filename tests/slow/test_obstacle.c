/* The hemisphere at full size. Prints the figures of docs/obstacles.md. */
// ranks: 1 2
#include <stdio.h>

#include "support/cases.h"
#include "support/harness.h"
#include "support/obstacle_cases.h"

static void the_error_falls_and_the_steps_do_not_grow(void **state) {
  (void)state;
  double before = INFINITY;
  for (int32_t n = 32; n <= 256; n *= 2) {
    ndls_nonlinear *nonlinear = create_hemisphere(world, 2, n, 2, &plain_units);
    ndls_solution *u = NULL;
    assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &u));
    const double error = error_of(u, hemisphere_exact, &plain_units, NDLS_NORM_MAX);
    if (ndls_context_rank(world) == 0)
      printf("n = %d: %.1e (%d)\n", n, error, ndls_nonlinear_step_count(nonlinear));
    assert_at_most(error, before / 2.5);
    assert_at_most(ndls_nonlinear_step_count(nonlinear), 12);
    before = error;
    ndls_solution_destroy(&u);
    ndls_nonlinear_destroy(&nonlinear);
  }
  assert_at_most(before, 3e-4);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_error_falls_and_the_steps_do_not_grow)};
  return RUN_TESTS(tests, argc, argv);
}
