// ranks: 1 3
#include "support/folder.h"
#include "support/pictures.h"

static void a_lens_casts_letters(void **state) {
  (void)state;
  static picture p;
  paint(LETTERS, 32, true, &p);
  ndls_nonlinear *lens = create_lens(world, &p, 24, 3);
  ndls_solution *map = NULL;
  assert_ok(ndls_nonlinear_solve(lens, NULL, &map));
  assert_false(ndls_solution_is_doubtful(map));
  assert_at_most(ndls_nonlinear_step_count(lens), 7);
  assert_at_most(unevenness(map, &p, 8), 0.03);
  ndls_solution_destroy(&map);
  ndls_nonlinear_destroy(&lens);
}

static void a_picture_that_is_not_resolved_is_doubted(void **state) {
  (void)state;
  static picture p;
  paint(NOISE, 32, false, &p);
  ndls_nonlinear *lens = create_lens(world, &p, 4, 2);
  ndls_solution *map = NULL;
  assert_ok(ndls_nonlinear_solve(lens, NULL, &map));
  assert_true(ndls_solution_is_doubtful(map));
  ndls_solution_destroy(&map);
  ndls_nonlinear_destroy(&lens);
}

/* ρ is 5 on a band across x, and else 1. */
static const double BAND[2] = {0.23, 0.41};

static int band(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = at->x[0][q] > BAND[0] && at->x[0][q] < BAND[1] ? 5 : 1;
  return 0;
}

static double preimage_of(double y) {
  return (y + 4 * (fmin(fmax(y, BAND[0]), BAND[1]) - BAND[0])) / (1 + 4 * (BAND[1] - BAND[0]));
}

/* As a share of the displacement's range. */
static double error_on_band(const ndls_solution *map, int32_t d) {
  enum { COUNT = 2001 };
  static double points[3 * COUNT];
  for (int32_t k = 0; k < d * COUNT; k++) {
    const int32_t p = k / d;
    points[k] = k % d ? fmod(p * 0.618, 1) : preimage_of(p / (COUNT - 1.0));
  }
  assert_ok(ndls_transport_map(map, 1, COUNT, points, points));
  double error = 0;
  for (int32_t k = 0; k < d * COUNT; k++) {
    const int32_t p = k / d;
    error = fmax(error, fabs(points[k] - (k % d ? fmod(p * 0.618, 1) : p / (COUNT - 1.0))));
  }
  return error / (preimage_of(BAND[1]) - preimage_of(BAND[0]) - (BAND[1] - BAND[0]));
}

static void the_error_at_a_jump_is_known(void **state) {
  (void)state;
  const double lower[] = {0, 0, 0}, upper[] = {1, 1, 1};
  for (int32_t d = 1; d <= (ndls_context_rank_count(world) == 1 ? 3 : 2); d++) {
    ndls_mesh *mesh = NULL;
    ndls_space *space = NULL;
    ndls_nonlinear *nonlinear = NULL;
    ndls_solution *map = NULL;
    assert_ok(
        ndls_mesh_create_box(world, d, lower, upper, (int32_t[]){24, d == 2 ? 12 : 2, 2}, &mesh));
    assert_ok(ndls_space_create(mesh, 3, &space));
    assert_ok(ndls_transport_create_to_box(space, lower, upper, &nonlinear));
    assert_ok(ndls_transport_set_target(nonlinear, band, NULL));
    assert_ok(d == 1 ? ndls_nonlinear_solve_accurately(nonlinear, 1e-3, NULL, NULL, &map)
                     : ndls_nonlinear_solve(nonlinear, NULL, &map));
    if (d == 2) assert_ok(ndls_nonlinear_verify(nonlinear, map, NULL));
    const double error = error_on_band(map, d);
    /* A map that ignores the jump inside a cell is off by a fifth of its image. */
    assert_at_most(error, d == 1 ? 1e-3 : 0.1);
    if (d < 3) assert_in_range(ndls_solution_relative_error(map) / error, 0.8, 10);
    ndls_solution_destroy(&map);
    ndls_nonlinear_destroy(&nonlinear);
    ndls_space_destroy(&space);
    ndls_mesh_destroy(&mesh);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_lens_casts_letters),
      IN_FOLDER(a_picture_that_is_not_resolved_is_doubted),
      IN_FOLDER(the_error_at_a_jump_is_known),
  };
  return RUN_TESTS(tests, argc, argv);
}
