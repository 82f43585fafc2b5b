// ranks: 1 3
#include "support/harness.h"
#include "support/pictures.h"

static void focus(motif what, bool is_linear, int32_t degree) {
  static picture p;
  paint(what, 128, is_linear, &p);
  ndls_nonlinear *lens = create_lens(world, &p, 64, degree);
  ndls_solution *map = NULL;
  assert_ok(ndls_nonlinear_solve(lens, NULL, &map));
  assert_at_most(ndls_nonlinear_step_count(lens), 7);
  assert_at_most(unevenness(map, &p, 32), 0.03);
  /* White noise moves no point by more than a pixel, and a tenth of that is doubtful. */
  if (what != NOISE) assert_false(ndls_solution_is_doubtful(map));
  ndls_solution_destroy(&map);
  ndls_nonlinear_destroy(&lens);
}

static void a_lens_casts_any_picture(void **state) {
  (void)state;
  for (int32_t is_linear = 0; is_linear < 2; is_linear++) {
    focus(BLOBS, is_linear, 2);
    focus(PORTRAIT, is_linear, 2);
    focus(LETTERS, is_linear, 3);
    focus(NOISE, is_linear, 3);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(a_lens_casts_any_picture)};
  return RUN_TESTS(tests, argc, argv);
}
