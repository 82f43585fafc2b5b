// ranks: 1 3
#include "support/harness.h"
#include "support/transport_cases.h"

/* Destroys the equation. */
static double error_of_map(ndls_nonlinear *nonlinear, ndls_function_fn exact, void *user,
                           ndls_norm norm) {
  ndls_solution *map = NULL;
  double error = 0;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &map));
  assert_at_most(ndls_nonlinear_step_count(nonlinear), 8);
  assert_ok(ndls_solution_error(map, exact, user, norm, &error));
  ndls_solution_destroy(&map);
  ndls_nonlinear_destroy(&nonlinear);
  return error;
}

static void the_square_at_degree_3(void **state) {
  (void)state;
  assert_at_most(error_of_map(create_square(world, 32, 3), square_map, NULL, NDLS_NORM_SIGMA),
                 5e-5);
  assert_at_most(error_of_map(create_square(world, 48, 3), square_map, NULL, NDLS_NORM_SIGMA_MAX),
                 5e-5);
}

static void the_map_has_order_k(void **state) {
  (void)state;
  const int32_t runs[][3] = {{2, 16, 2}, {2, 16, 3}, {2, 8, 4}, {3, 4, 2}, {3, 3, 3}}; /* d, n, k */
  for (int32_t i = 0; i < 5; i++) {
    const int32_t d = runs[i][0], k = runs[i][2];
    product p = tenfold_product(d);
    double errors[2];
    for (int32_t j = 0; j < 2; j++)
      errors[j] = error_of_map(create_product(world, d, runs[i][1] << j, k, &p), product_map, &p,
                               NDLS_NORM_SIGMA);
    assert_near(log2(errors[0] / errors[1]), k, 0.3);
  }
}

static void move_mesh(ndls_function_fn density, int64_t unknowns) {
  ndls_nonlinear *nonlinear = create_moved_mesh(world, density, 16, 3);
  ndls_adapt *adapt = NULL;
  ndls_solution *map = NULL;
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_adapt_set_max_unknowns(adapt, unknowns));
  assert_ok(ndls_nonlinear_solve_adaptive(nonlinear, adapt, NULL, &map));
  const moved_squares squares = move_squares(map, density);
  assert_false(ndls_solution_is_doubtful(map));
  assert_int_equal(squares.inverted, 0);
  assert_at_most(squares.unevenness, 0.05);
  ndls_solution_destroy(&map);
  ndls_adapt_destroy(&adapt);
  ndls_nonlinear_destroy(&nonlinear);
}

static void a_mesh_moves_to_the_bell(void **state) {
  (void)state;
  move_mesh(bell_density, 10000);
}

static void a_mesh_moves_to_the_ring(void **state) {
  (void)state;
  move_mesh(ring_density, 40000);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_square_at_degree_3),
      cmocka_unit_test(the_map_has_order_k),
      cmocka_unit_test(a_mesh_moves_to_the_bell),
      cmocka_unit_test(a_mesh_moves_to_the_ring),
  };
  return RUN_TESTS(tests, argc, argv);
}
