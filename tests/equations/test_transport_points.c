/* The map between, its inverse, and both on periodic meshes. */
#include "support/folder.h"
#include "support/transport_cases.h"

static const double PI = 3.141592653589793;
enum { MOST = 200 };

/* Destroys the equation. */
static ndls_solution *solve(ndls_nonlinear *nonlinear, double *cost) {
  ndls_solution *map = NULL;
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &map));
  assert_false(ndls_solution_is_doubtful(map));
  if (cost) assert_ok(ndls_transport_cost(nonlinear, map, cost));
  ndls_nonlinear_destroy(&nonlinear);
  return map;
}

/* Destroys the map. */
static ndls_solution *through_a_file(ndls_solution *map) {
  assert_ok(ndls_solution_write(map, "map.h5"));
  ndls_solution_destroy(&map);
  assert_ok(ndls_solution_read(world, "map.h5", &map));
  return map;
}

/* Each rank gets other points of the unit box, some on its sides and corners. Rank 1 gets none. */
static int32_t scatter(int32_t d, double *x) {
  const int32_t rank = ndls_context_rank(world), count = rank == 1 ? 0 : MOST;
  for (int32_t k = 0; k < d * count; k++)
    x[k] = fmin(1, fmax(0, 1.4 * fmod((k + rank) * sqrt(2 + 5 * (k % d)), 1) - 0.2));
  return count;
}

/* `y` are the true images of `x`. */
static void check_pairs(const ndls_solution *map, int32_t d, int32_t count, const double *x,
                        const double *y, double tolerance) {
  for (int32_t quarters = 0; quarters <= 4; quarters += 1 + 2 * quarters) {
    const double s = quarters / 4.0;
    double forth[3 * MOST], back[3 * MOST];
    for (int32_t k = 0; k < d * count; k++) back[k] = x[k] + s * (y[k] - x[k]);
    assert_ok(ndls_transport_map(map, s, count, x, forth));
    for (int32_t k = 0; k < d * count; k++) assert_near(forth[k], back[k], tolerance);
    assert_ok(ndls_transport_inverse(map, s, count, back, back));
    for (int32_t k = 0; k < d * count; k++) assert_near(back[k], x[k], tolerance);
    assert_ok(ndls_transport_inverse(map, s, count, forth, back));
    for (int32_t k = 0; k < d * count; k++) assert_near(back[k], x[k], 1e-11);
  }
}

static void assert_no_preimage(const ndls_solution *map, int32_t d, const double *y) {
  double x[3] = {0};
  assert_ok(ndls_transport_inverse(map, 1, 1, y, x));
  for (int32_t i = 0; i < d; i++) assert_true(isnan(x[i]));
}

static void products_are_inverted(void **state) {
  (void)state;
  product p = {2, {{0, 0, 0}, {1, 1, 1}}, {{3, -1, 0}, {4, 1, 1}}};
  const double tolerances[] = {1e-5, 1e-3, 2e-2};
  for (int32_t d = 1; d <= 3; d++) {
    ndls_solution *map = through_a_file(
        solve(create_product(world, d, d == 3 ? 3 : 32 / d / d, 3 + (d == 1), &p), NULL));
    double x[3 * MOST], y[3 * MOST + 2];
    const int32_t count = scatter(d, x);
    for (int32_t k = 0; k < d * count; k += d) {
      product_map(&(ndls_points){.count = 1, .dimension = d, .x = {x + k, x + k + 1, x + k + 2}},
                  &(ndls_values){.gradient = {y + k, y + k + 1, y + k + 2}}, &p);
    }
    check_pairs(map, d, count, x, y, tolerances[d - 1]);
    assert_no_preimage(map, d, (double[]){4 + 5 * tolerances[d - 1], 0, 0.5});
    assert_no_preimage(map, d, (double[]){0.5, 0.5, 0.5});
    ndls_solution_destroy(&map);
  }
}

/* The outer points lie between the cells and the curved boundary. */
static void the_map_between_ellipses_is_inverted(void **state) {
  (void)state;
  ndls_solution *map = through_a_file(solve(create_ellipse(world, 1, 2), NULL));
  double x[MOST][2], y[MOST][2];
  for (int32_t k = 0; k < MOST; k++) {
    const double radius = k == 0 ? 1.001 : k % 2 ? 0.999 : (double)k / MOST;
    x[k][0] = 0.8 * radius * cos(k + 1);
    x[k][1] = 0.4 * radius * sin(k + 1);
    ellipse_map(&(ndls_points){.count = 1, .x = {x[k], x[k] + 1}},
                &(ndls_values){.gradient = {y[k], y[k] + 1}}, NULL);
  }
  check_pairs(map, 2, MOST - 1, x[1], y[1], 1e-8);
  assert_no_preimage(map, 2, y[0]);
  assert_ok(ndls_transport_map(map, 0.5, 1, x[0], y[0]));
  assert_true(isnan(y[0][0]));
  ndls_solution_destroy(&map);
}

static ndls_space *periodic_space(int32_t d, const bool *axes, int32_t n, int32_t degree) {
  ndls_mesh *open = NULL, *mesh = NULL;
  ndls_space *space = NULL;
  assert_ok(ndls_mesh_create_box(world, d, (double[]){0, 0, 0}, (double[]){1, 1, 1},
                                 (int32_t[]){n, d == 3 ? 3 : n, 3}, &open));
  assert_ok(ndls_mesh_make_periodic(open, axes, &mesh));
  assert_ok(ndls_space_create(mesh, degree, &space));
  ndls_mesh_destroy(&open);
  ndls_mesh_destroy(&mesh);
  return space;
}

/* Along the sum of the first `*user` coordinates. */
static int wave(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    assert_in_range(at->x[0][q], 0, 1);
    out->u[q] = 1 + sin(2 * PI * (at->x[0][q] + (*(int32_t *)user - 1) * at->x[1][q])) / 2;
  }
  return 0;
}

static void the_torus_has_its_cost(void **state) {
  (void)state;
  const double tolerances[] = {1e-6, 1e-6, 1e-2}; /* of the cost, and its root that of the map */
  for (int32_t d = 1; d <= (ndls_context_rank_count(world) == 2 ? 3 : 2); d++) {
    int32_t axes = d == 2 ? 2 : 1;
    ndls_space *space =
        periodic_space(d, (bool[]){true, true, true}, d == 3 ? 12 : 20, d == 3 ? 3 : 6);
    ndls_nonlinear *nonlinear = NULL;
    assert_ok(ndls_transport_create_to_box(space, NULL, NULL, &nonlinear));
    assert_ok(ndls_transport_set_target(nonlinear, wave, &axes));
    double cost = 0, x[3 * MOST], y[3 * MOST];
    ndls_solution *map = through_a_file(solve(nonlinear, &cost));
    assert_relative(cost, 1 / (32 * PI * PI * axes), tolerances[d - 1]);
    const int32_t count = scatter(d, y);
    for (int32_t k = 0; k < d * count; k++) y[k] += k % 5 - 2; /* any period will do */
    for (int32_t k = 0; k < d * count; k++) {
      const double *const point = y + k - k % d, sum = point[0] + (axes == 2 ? point[1] : 0);
      x[k] = y[k] - (k % d < axes) * cos(2 * PI * sum) / (4 * PI * axes);
    }
    check_pairs(map, d, count, x, y, sqrt(tolerances[d - 1]) / 5);
    ndls_solution_destroy(&map);
    ndls_space_destroy(&space);
  }
}

static int wave_and_ramp(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = (1 + sin(2 * PI * at->x[0][q]) / 2) * at->x[1][q];
  return 0;
}

static void a_channel_is_periodic_along_one_axis(void **state) {
  (void)state;
  ndls_space *space = periodic_space(2, (bool[]){true, false}, 10, 4);
  ndls_nonlinear *nonlinear = NULL;
  assert_fails(ndls_transport_create_to_box(space, NULL, NULL, &nonlinear), NDLS_ERROR_ARGUMENT,
               "lower");
  assert_fails(ndls_transport_create_to_box(space, (double[]){0, 2}, (double[]){2, 4}, &nonlinear),
               NDLS_ERROR_ARGUMENT, "must span the mesh's period");
  assert_fails(ndls_transport_create_to_shape(space, wave_and_ramp, NULL, &nonlinear),
               NDLS_ERROR_ARGUMENT, "must be a box");
  assert_ok(
      ndls_transport_create_to_box(space, (double[]){-0.3, 2}, (double[]){0.7, 4}, &nonlinear));
  assert_ok(ndls_transport_set_target(nonlinear, wave_and_ramp, NULL));
  ndls_solution *map = solve(nonlinear, NULL);
  double x[MOST][2], y[MOST][2];
  const int32_t count = scatter(2, *y);
  for (int32_t k = 0; k < count; k++) {
    x[k][0] = y[k][0] - cos(2 * PI * y[k][0]) / (4 * PI);
    x[k][1] = y[k][1];
    y[k][1] = sqrt(4 + 12 * x[k][1]);
  }
  check_pairs(map, 2, count, *x, *y, 1e-3);
  assert_no_preimage(map, 2, (double[]){0.5, 1.9});
  ndls_solution_destroy(&map);
  ndls_space_destroy(&space);
}

static void bad_arguments_are_refused(void **state) {
  (void)state;
  product p = {1.1, {{0, 0}, {1, 1}}, {{0, 0}, {1, 1}}};
  ndls_solution *map = solve(create_product(world, 2, 3, 3, &p), NULL), *other = NULL;
  double x[2] = {0.5, ndls_context_rank(world) == 0 ? NAN : 0.5};
  assert_fails(ndls_transport_inverse(map, 1, 1, x, x), NDLS_ERROR_ARGUMENT, "is not finite");
  assert_fails(ndls_transport_inverse(map, 1.5, 0, x, x), NDLS_ERROR_ARGUMENT, "from 0 to 1");
  assert_fails(ndls_transport_map(map, 1, 1, x, NULL), NDLS_ERROR_ARGUMENT, "NULL");
  assert_ok(ndls_solution_interpolate(ndls_solution_space(map), product_map, &p, 1, 0, &other));
  assert_fails(ndls_transport_map(other, 1, 0, NULL, NULL), NDLS_ERROR_ARGUMENT, "is no map");
  ndls_solution_destroy(&other);
  ndls_solution_destroy(&map);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(products_are_inverted),
      IN_FOLDER(the_map_between_ellipses_is_inverted),
      IN_FOLDER(the_torus_has_its_cost),
      cmocka_unit_test(a_channel_is_periodic_along_one_axis),
      cmocka_unit_test(bad_arguments_are_refused),
  };
  return RUN_TESTS(tests, argc, argv);
}
