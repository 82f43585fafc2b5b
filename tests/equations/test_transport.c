#include <nondivls/obstacle.h>

#include "support/folder.h"
#include "support/nonlinear_cases.h"
#include "support/transport_cases.h"

/* Solves from the default start, and destroys the equation. */
static ndls_solution *solve(ndls_nonlinear *nonlinear) {
  ndls_solution *map = NULL;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &map));
  ndls_nonlinear_destroy(&nonlinear);
  return map;
}

/* Destroys the map. */
static double error_of_map(ndls_solution *map, ndls_function_fn exact, void *user, ndls_norm norm) {
  double error = 0;
  assert_ok(ndls_solution_error(map, exact, user, norm, &error));
  ndls_solution_destroy(&map);
  return error;
}

static double product_error(ndls_context *context, int32_t dimension, int32_t n, int32_t degree,
                            product p) {
  return error_of_map(solve(create_product(context, dimension, n, degree, &p)), product_map, &p,
                      NDLS_NORM_SIGMA);
}

static bool is_alone(void) { return ndls_context_rank_count(world) == 1; }

static void the_square_meets_its_target(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear = create_square(world, 32, 2);
  ndls_solution *map = NULL;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &map));
  assert_at_most(ndls_nonlinear_step_count(nonlinear), 8);
  assert_false(ndls_solution_is_doubtful(map));
  assert_null(ndls_solution_cell_field(map, "density", NULL));
  assert_at_most(error_of_map(map, square_map, NULL, NDLS_NORM_SIGMA_MAX), 6e-4);
  ndls_nonlinear_destroy(&nonlinear);
}

static void the_map_between_ellipses_is_exact(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear = create_ellipse(world, 2, 2);
  ndls_solution *map = NULL;
  double cost = 0;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &map));
  assert_ok(ndls_transport_cost(nonlinear, map, &cost));
  const double xx = 0.771153822412742 - 1, xy = 0.348263016573496, yy = 1.94032252090948 - 1;
  assert_relative(cost, ((xx * xx + xy * xy) * 0.64 + (xy * xy + yy * yy) * 0.16) / 4, 1e-4);
  assert_at_most(error_of_map(map, ellipse_map, NULL, NDLS_NORM_SIGMA_MAX), 1e-10);
  ndls_nonlinear_destroy(&nonlinear);
}

static void the_map_has_order_k(void **state) {
  (void)state;
  if (!is_alone()) skip();
  const int32_t runs[][3] = {{2, 6, 2}, {2, 6, 3}, {3, 2, 2}}; /* dimension, n and degree */
  for (int32_t i = 0; i < 3; i++) {
    const int32_t d = runs[i][0], n = runs[i][1], k = runs[i][2];
    const product p = tenfold_product(d);
    assert_near(log2(product_error(world, d, n, k, p) / product_error(world, d, 2 * n, k, p)), k,
                0.3);
  }
}

static void all_rank_counts_agree(void **state) {
  (void)state;
  if (is_alone()) skip();
  for (int32_t d = 2; d <= 3; d++) {
    const int32_t n = d == 2 ? 8 : 2;
    const double expected = product_error(alone, d, n, 2, tenfold_product(d));
    assert_relative(product_error(world, d, n, 2, tenfold_product(d)), expected, 1e-3);
  }
}

/* The largest error at a point inside, as a share of the target's width along each axis. */
static double share_missed(product p) {
  ndls_solution *map = solve(create_product(world, 2, 8, 3, &p));
  double x[2], y[2], exact[2], missed = 0;
  for (int32_t i = 0; i < 2; i++) x[i] = 0.4 * p.from[0][i] + 0.6 * p.from[1][i];
  assert_ok(ndls_solution_evaluate(map, 1, x, NULL, y, NULL, NULL));
  product_map(&(ndls_points){.count = 1, .dimension = 2, .x = {x, x + 1}},
              &(ndls_values){.gradient = {exact, exact + 1}}, &p);
  for (int32_t i = 0; i < 2; i++)
    missed = fmax(missed, fabs(y[i] - exact[i]) / (p.to[1][i] - p.to[0][i]));
  assert_false(ndls_solution_is_doubtful(map));
  ndls_solution_destroy(&map);
  return missed;
}

static void units_and_distance_do_not_matter(void **state) {
  (void)state;
  assert_at_most(share_missed((product){3, {{0, 0}, {1e3, 1e-3}}, {{0, 0}, {1e3, 1e-3}}}), 2e-3);
  assert_at_most(share_missed((product){3, {{0, 0}, {1, 1}}, {{0, 0}, {1e-7, 1e-2}}}), 2e-3);
  assert_at_most(share_missed((product){3, {{0, 0}, {1, 1}}, {{1e6, -5}, {1e6 + 1, -4}}}), 2e-3);
}

/* Neither a map near the identity nor a far target may hide an error. */
static void verification_judges_the_displacement(void **state) {
  (void)state;
  product p = {1.01, {{0, 0}, {1, 1}}, {{1e4, 0}, {1e4 + 1, 1}}};
  const double range = 2 * log(p.contrast) / 8; /* of the displacement, to first order */
  ndls_nonlinear *nonlinear = create_product(world, 2, 3, 2, &p);
  ndls_solution *map = NULL;
  double estimate = 0;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &map));
  assert_ok(ndls_nonlinear_verify(nonlinear, map, &estimate));
  /* A linear σ misses a parabola by this share between its nodes. */
  assert_in_range(estimate, 1.0 / 9, 4.0 / 9);
  ndls_solution_destroy(&map);
  assert_ok(ndls_nonlinear_solve_accurately(nonlinear, 1e-3, NULL, NULL, &map));
  assert_false(ndls_solution_is_doubtful(map));
  assert_at_most(error_of_map(map, product_map, &p, NDLS_NORM_SIGMA_MAX), 1e-3 * range);
  ndls_nonlinear_destroy(&nonlinear);
}

typedef double (*formula)(double x, double y);

static int evaluate(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) out->u[q] = (*(formula *)user)(at->x[0][q], at->x[1][q]);
  return 0;
}

static double far_rhombus(double x, double y) {
  return fabs(x + y - 4e4) + 50 * fabs(x - y - 2e4) - 1;
}
static double speck(double x, double y) {
  return fmax(fabs(x - 5e-7) / 1e-8, fabs(y - 3e5) / 1e3) - 1;
}
static double disc(double x, double y) { return x * x + y * y - 1; }
static double dome(double x, double y) { return 1 + sqrt(-disc(x, y)); }
static double nothing(double x, double y) { return disc(x, y) + 2; }
static double zero(double x, double y) { return 0 * x * y; }
static double half_plane(double x, double y) { return x - y; }
static double strip(double x, double y) { return fabs(x + 2 * y) - 1; }
static double parabola(double x, double y) { return x * x - y; }
static double annulus(double x, double y) { return fabs(hypot(x, y) - 1) - 0.3; }
static double two_discs(double x, double y) { return fmin(disc(x - 3, y), disc(x + 3, y + 1)); }
static double flower(double x, double y) { return hypot(x, y) - 1 - 0.1 * cos(5 * atan2(y, x)); }
static double gaussian(double x, double y) { return exp(-disc(x, y) / 0.18); }

/* From (−1, 1)² to itself, or to a shape. Any formula may be NULL. */
static ndls_status move(formula source, formula target, formula shape, int32_t n, int32_t degree,
                        ndls_solution **map) {
  const double lower[] = {-1, -1}, upper[] = {1, 1};
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_mesh_create_box(world, 2, lower, upper, (int32_t[]){n, n}, &mesh));
  assert_ok(ndls_space_create(mesh, degree, &space));
  ndls_status status = shape ? ndls_transport_create_to_shape(space, evaluate, &shape, &nonlinear)
                             : ndls_transport_create_to_box(space, lower, upper, &nonlinear);
  if (status == NDLS_OK) {
    assert_ok(ndls_transport_set_source(nonlinear, source ? evaluate : NULL, &source));
    assert_ok(ndls_transport_set_target(nonlinear, target ? evaluate : NULL, &target));
    status = ndls_nonlinear_solve(nonlinear, NULL, map);
  }
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return status;
}

/* Destroys the map. */
static void assert_image(ndls_solution *map, const double x[2], const double y[2],
                         const double tolerance[2]) {
  double image[2];
  assert_ok(ndls_solution_evaluate(map, 1, x, NULL, image, NULL, NULL));
  for (int32_t i = 0; i < 2; i++) assert_near(image[i], y[i], tolerance[i]);
  ndls_solution_destroy(&map);
}

static void a_shape_is_found_anywhere(void **state) {
  (void)state;
  ndls_solution *map = NULL;
  assert_ok(move(NULL, NULL, far_rhombus, 4, 2, &map));
  assert_image(map, (double[]){0, 0}, (double[]){3e4, 1e4}, (double[]){1e-3, 1e-3});
  assert_ok(move(NULL, NULL, speck, 4, 2, &map));
  assert_image(map, (double[]){0.5, -0.5}, (double[]){5.05e-7, 2.995e5}, (double[]){1e-12, 0.1});
}

static void the_target_density_is_asked_inside_only(void **state) {
  (void)state;
  ndls_solution *map = NULL;
  assert_ok(move(NULL, dome, disc, 6, 2, &map));
  assert_image(map, (double[]){1, 0}, (double[]){1, 0}, (double[]){0.03, 0.03});
}

static void bad_data_are_refused(void **state) {
  (void)state;
  ndls_solution *map = NULL;
  const formula unbounded[] = {half_plane, strip, parabola},
                hollow[] = {annulus, two_discs, flower};
  assert_fails(move(NULL, NULL, nothing, 2, 2, &map), NDLS_ERROR_ARGUMENT, "target is empty");
  for (int32_t i = 0; i < 3; i++) {
    assert_fails(move(NULL, NULL, unbounded[i], 2, 2, &map), NDLS_ERROR_ARGUMENT, "is unbounded");
    assert_fails(move(NULL, NULL, hollow[i], 2, 2, &map), NDLS_ERROR_ARGUMENT, "is not convex");
  }
  assert_fails(move(disc, NULL, NULL, 2, 2, &map), NDLS_ERROR_VALUE, "source density is negative");
  assert_fails(move(NULL, disc, NULL, 2, 2, &map), NDLS_ERROR_VALUE, "target density is negative");
  assert_fails(move(zero, NULL, NULL, 2, 2, &map), NDLS_ERROR_VALUE, "zero everywhere");
  assert_null(map);
}

static void a_source_that_fades_is_followed(void **state) {
  (void)state;
  ndls_solution *map = NULL;
  assert_ok(move(gaussian, NULL, NULL, 12, 3, &map));
  assert_false(ndls_solution_is_doubtful(map));
  const double image = erf(0.25 / sqrt(0.18)) / erf(1 / sqrt(0.18));
  assert_image(map, (double[]){0.25, 0}, (double[]){image, 0}, (double[]){5e-3, 5e-3});
}

static double two_hills(double x, double y) {
  return exp(-20 * (disc(x - 0.5, y) + 1)) + exp(-20 * (disc(x + 0.5, y) + 1)) + 0.08;
}

/* The drift is strong there, as at a boundary layer, but the cells must keep their weight. */
static void a_slope_of_the_target_may_meet_its_boundary(void **state) {
  (void)state;
  if (!is_alone()) skip();
  ndls_solution *map = NULL;
  assert_ok(move(NULL, two_hills, NULL, 16, 3, &map));
  assert_false(ndls_solution_is_doubtful(map));
  assert_image(map, (double[]){-1, 0}, (double[]){-1, 0}, (double[]){5e-3, 5e-3});
}

static void a_map_that_is_not_resolved_is_doubted(void **state) {
  (void)state;
  ndls_solution *map = solve(create_moved_mesh(world, ring_density, 6, 2));
  assert_true(ndls_solution_is_doubtful(map));
  assert_true(was_warned("doubtful"));
  ndls_solution_destroy(&map);
  assert_ok(move(NULL, gaussian, NULL, 6, 2, &map));
  assert_true(ndls_solution_is_doubtful(map));
  /* The true image is 0.2. Without a flood the map would be far off even here. */
  assert_image(map, (double[]){0.5, 0}, (double[]){0.2, 0}, (double[]){0.15, 0.15});
}

static double dark_line(double x, double y) { return (3 + y) * (fabs(x + 0.14) > 0.01); }
static double bright_line(double x, double y) { return 1 + 3 * (fabs(x + y - 0.3) < 0.01); }
static double ripples(double x, double y) { return 1 + 0.1 * sin(15 * x) + 0 * y; }
static double slope(double x, double y) { return 3 + x + 0 * y; }
static double step(double x, double y) { return 1 + (x > -0.26) + 0 * y; }

/* Each misplaces less than 5% of the mass, but is far off for so small a displacement. */
static void a_small_displacement_hides_no_error(void **state) {
  (void)state;
  const formula pairs[][2] = {{NULL, dark_line}, {bright_line, NULL}, {ripples, NULL}};
  for (int32_t i = 0; i < 3; i++) {
    ndls_solution *map = NULL;
    assert_ok(move(pairs[i][0], pairs[i][1], NULL, i == 0 ? 16 : 8, 2, &map));
    assert_true(ndls_solution_is_doubtful(map));
    ndls_solution_destroy(&map);
  }
}

static void an_exact_map_is_not_doubted(void **state) {
  (void)state;
  ndls_solution *map = NULL;
  for (int32_t n = 2; n <= 8; n += 2) {
    assert_ok(move(slope, NULL, NULL, n, 3, &map));
    assert_false(ndls_solution_is_doubtful(map));
    assert_image(map, (double[]){0, 0.3}, (double[]){-1.0 / 6, 0.3}, (double[]){1e-8, 1e-8});
  }
  assert_ok(move(step, step, NULL, 8, 2, &map));
  assert_false(ndls_solution_is_doubtful(map));
  assert_image(map, (double[]){0, 0.3}, (double[]){0, 0.3}, (double[]){1e-4, 1e-4});
}

static void bounds_are_refused(void **state) {
  (void)state;
  product p = tenfold_product(2);
  formula level = zero;
  ndls_nonlinear *nonlinear = create_product(world, 2, 2, 2, &p);
  ndls_solution *map = NULL;
  assert_ok(ndls_nonlinear_set_obstacle(nonlinear, evaluate, &level));
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &map), NDLS_ERROR_ARGUMENT,
               "transport takes no obstacle");
  assert_ok(ndls_nonlinear_set_obstacle(nonlinear, NULL, NULL));
  assert_ok(ndls_nonlinear_set_ceiling(nonlinear, evaluate, &level));
  assert_ok(ndls_problem_set_ergodic(ndls_nonlinear_problem(nonlinear), false));
  assert_fails(ndls_nonlinear_solve_accurately(nonlinear, 0.1, NULL, NULL, &map),
               NDLS_ERROR_ARGUMENT, "transport takes no obstacle or ceiling");
  ndls_nonlinear_destroy(&nonlinear);
}

static void a_source_that_is_not_convex_is_named(void **state) {
  (void)state;
  const double points[] = {-1, -1, 0, -1, 1, -1, -1, 0, 0, 0, 1, 0, -1, 1, 0, 1};
  const int32_t cells[] = {0, 1, 4, 0, 4, 3, 1, 2, 5, 1, 5, 4, 3, 4, 7, 3, 7, 6};
  ndls_mesh *coarse = NULL, *mesh = NULL;
  ndls_space *space = NULL;
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_mesh_create(world, 2, 8, points, 6, cells, &coarse));
  assert_ok(ndls_mesh_refine_uniform(coarse, 2, &mesh));
  assert_ok(ndls_space_create(mesh, 2, &space));
  assert_fails(ndls_transport_create_to_box(space, (double[]){0, 0}, (double[]){1, 0}, &nonlinear),
               NDLS_ERROR_ARGUMENT, "target is empty");
  assert_ok(ndls_transport_create_to_box(space, (double[]){0, 0}, (double[]){1, 1}, &nonlinear));
  ndls_solution *map = solve(nonlinear);
  assert_true(was_warned("source is not convex"));
  ndls_solution_destroy(&map);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  ndls_mesh_destroy(&coarse);
}

static void the_displacement_survives_a_restart(void **state) {
  (void)state;
  product p = tenfold_product(2);
  ndls_solution *map = solve(create_product(world, 2, 4, 2, &p)), *restored = NULL;
  assert_ok(ndls_solution_write(map, "first.h5"));
  assert_ok(ndls_solution_read(world, "first.h5", &restored));
  assert_ok(ndls_solution_write(restored, "second.h5"));
  assert_at_least(occurrences("second.xdmf", "point_fields/displacement"), 1);
  ndls_nonlinear *nonlinear = create_product(world, 2, 4, 2, &p);
  ndls_solution_destroy(&map);
  assert_ok(ndls_nonlinear_solve(nonlinear, restored, &map));
  assert_at_most(ndls_nonlinear_step_count(nonlinear), 2);
  ndls_nonlinear_destroy(&nonlinear);
  ndls_solution_destroy(&restored);
  ndls_solution_destroy(&map);
}

static void densities_can_be_replaced(void **state) {
  (void)state;
  product p = tenfold_product(2);
  ndls_nonlinear *nonlinear = create_product(world, 2, 4, 2, &p), *other = NULL;
  ndls_solution *map = NULL;
  double cost = 0;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &map));
  assert_ok(ndls_transport_cost(nonlinear, map, &cost));
  assert_at_least(cost, 0.01);
  ndls_solution_destroy(&map);
  assert_ok(ndls_transport_set_source(nonlinear, NULL, NULL));
  assert_ok(ndls_transport_set_target(nonlinear, NULL, NULL));
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &map));
  assert_ok(ndls_transport_cost(nonlinear, map, &cost));
  assert_at_most(cost, 1e-20);

  ndls_space *const space = ndls_solution_space(map);
  assert_fails(ndls_transport_create_to_shape(space, NULL, NULL, &other), NDLS_ERROR_ARGUMENT,
               "shape");
  assert_fails(ndls_transport_create_to_box(space, p.to[0], NULL, &other), NDLS_ERROR_ARGUMENT,
               "upper");
  other = create_monge_ampere(world, &smooth_case, 2, 4, 2);
  assert_fails(ndls_transport_set_source(other, NULL, NULL), NDLS_ERROR_ARGUMENT,
               "only a transport has a source");
  ndls_nonlinear_destroy(&other);
  ndls_solution_destroy(&map);
  ndls_nonlinear_destroy(&nonlinear);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_square_meets_its_target),
      cmocka_unit_test(the_map_between_ellipses_is_exact),
      cmocka_unit_test(the_map_has_order_k),
      cmocka_unit_test(all_rank_counts_agree),
      cmocka_unit_test(units_and_distance_do_not_matter),
      cmocka_unit_test(verification_judges_the_displacement),
      cmocka_unit_test(a_shape_is_found_anywhere),
      cmocka_unit_test(the_target_density_is_asked_inside_only),
      cmocka_unit_test(densities_can_be_replaced),
      cmocka_unit_test(bad_data_are_refused),
      cmocka_unit_test(a_source_that_fades_is_followed),
      cmocka_unit_test(a_slope_of_the_target_may_meet_its_boundary),
      cmocka_unit_test(an_exact_map_is_not_doubted),
      cmocka_unit_test(bounds_are_refused),
      IN_FOLDER(a_small_displacement_hides_no_error),
      IN_FOLDER(a_map_that_is_not_resolved_is_doubted),
      IN_FOLDER(a_source_that_is_not_convex_is_named),
      IN_FOLDER(the_displacement_survives_a_restart),
  };
  return RUN_TESTS(tests, argc, argv);
}
