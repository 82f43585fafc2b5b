/* The dense kernels of the direct solver, against plain loops. */
// ranks: 1
#include "base/context.h"
#include "solver/direct/tiles.h"
#include "support/harness.h"

static void *zeros(int64_t count) {
  void *const block = ndls_pool_allocate(&world->scratch, count, sizeof(double));
  assert_non_null(block);
  return block;
}

/* Dense, and positive definite by its diagonal. */
static double entry(int64_t n, int64_t r, int64_t c) {
  return sin((double)(r * c + 3 * (r + c))) + (r == c ? (double)(n + 1) : 0);
}

static int64_t padded_row(int64_t p, int64_t r) { return r < p ? r : r - p + ndls_padded(p); }

static double *panel_entry(const ndls_panel *panel, int64_t r, int64_t c) {
  return panel->values + ndls_row_offset(panel->pivots, padded_row(panel->pivots, r)) +
         c * NDLS_LANES;
}

/* By rows: the first p columns of the factor, and beside them what they add to the rest. */
static double *eliminate_plainly(int64_t p, int64_t n) {
  double *const l = zeros(n * n);
  for (int64_t r = 0; r < n; r++) {
    for (int64_t c = 0; c <= r; c++) {
      double rest = c < p ? entry(n, r, c) : 0;
      for (int64_t k = 0; k < c && k < p; k++) rest -= l[r * n + k] * l[c * n + k];
      l[r * n + c] = c >= p ? rest : c == r ? sqrt(rest) : rest / l[c * n + c];
    }
  }
  return l;
}

static ndls_panel create_panel(int64_t p, int64_t q) {
  const ndls_panel panel = {p, q, zeros(ndls_panel_size(p, q)), 0};
  for (int64_t r = 0; r < p + q; r++) {
    for (int64_t c = 0; c <= r && c < p; c++) *panel_entry(&panel, r, c) = entry(p + q, r, c);
  }
  return panel;
}

/* Multiplies a vector by the factor, with the identity for the border, and solves for it again. */
static void check_substitution(const ndls_panel *panel, const double *l, bool transposed) {
  const int64_t p = panel->pivots, n = p + panel->border;
  double *const x = zeros(ndls_padded(p) + ndls_padded(panel->border));
  for (int64_t r = 0; r < n; r++) {
    if (r >= p) x[padded_row(p, r)] += cos((double)r);
    for (int64_t c = 0; c <= r && c < p; c++)
      x[padded_row(p, transposed ? c : r)] += l[r * n + c] * cos((double)(transposed ? r : c));
  }
  if (transposed) {
    ndls_substitute_backward(panel, x, zeros(NDLS_LANES * ndls_padded(p)));
  } else {
    ndls_substitute_forward(panel, x);
  }
  for (int64_t r = 0; r < n; r++) assert_near(x[padded_row(p, r)], cos((double)r), 1e-12);
}

static void check_front_with(ndls_instructions set, int64_t p, int64_t q) {
  const ndls_mark mark = ndls_scratch_mark(world);
  const int64_t n = p + q;
  const double *const l = eliminate_plainly(p, n);
  const ndls_panel panel = create_panel(p, q);
  double *const update = zeros(ndls_update_size(q));
  for (int64_t k = 0; k < ndls_update_size(q); k++) update[k] = NAN;
  assert_true(ndls_eliminate_panel(set, &panel, update));
  for (int64_t r = 0; r < n; r++) {
    for (int64_t c = 0; c <= r; c++) {
      const double found =
          c < p ? *panel_entry(&panel, r, c) : update[ndls_update_column(q, c - p) + r - p];
      assert_near(c == r && c < p ? 1 / found : found, l[r * n + c], 1e-12);
    }
  }
  check_substitution(&panel, l, false);
  check_substitution(&panel, l, true);
  ndls_scratch_release(world, mark);
}

static double skew_entry(int64_t n, int64_t r, int64_t c) {
  return (r % 2 ? -1 : 1) * (entry(n, r, c) + (r > c ? cos((double)(r - c)) : 0));
}

/* Gaussian elimination of the first p columns, in a matrix whose border starts as zero. */
static double *eliminate_skew_plainly(int64_t p, int64_t n) {
  double *const a = zeros(n * n);
  for (int64_t k = 0; k < n * n; k++)
    a[k] = k / n < p || k % n < p ? skew_entry(n, k / n, k % n) : 0;
  for (int64_t k = 0; k < p; k++) {
    for (int64_t r = k + 1; r < n; r++) {
      a[r * n + k] /= a[k * n + k];
      for (int64_t c = k + 1; c < n; c++) a[r * n + c] -= a[r * n + k] * a[k * n + c];
    }
  }
  return a;
}

static void check_two_sides_with(ndls_instructions set, int64_t p, int64_t q) {
  const ndls_mark mark = ndls_scratch_mark(world);
  const int64_t n = p + q, twin = ndls_panel_size(p, q) + NDLS_LANES, size = ndls_update_size(q);
  const ndls_panel lower = {p, q, zeros(2 * twin), twin}, upper = ndls_side_of(&lower, 1);
  double *const update = zeros(2 * size);
  for (int64_t r = 0; r < n; r++) {
    for (int64_t c = 0; c <= r && c < p; c++) {
      *panel_entry(&lower, r, c) = skew_entry(n, r, c);
      *panel_entry(&upper, r, c) = skew_entry(n, c, r);
    }
  }
  assert_true(ndls_eliminate_panel(set, &lower, update));
  const double *const a = eliminate_skew_plainly(p, n);
  for (int64_t r = 0; r < n; r++) {
    for (int64_t c = 0; c <= r; c++) {
      const double *const l =
          c < p ? panel_entry(&lower, r, c) : update + ndls_update_column(q, c - p) + r - p;
      const double u = l[c < p ? twin : size];
      assert_near(*l, c == r && c < p ? 1 : a[r * n + c], 1e-12);
      assert_near(c == r && c < p ? 1 / u : u, a[c * n + r], 1e-11);
    }
  }
  ndls_scratch_release(world, mark);
}

static void check_front(int64_t p, int64_t q) {
  for (ndls_instructions set = NDLS_BASELINE; set <= ndls_best_instructions(); set++) {
    check_front_with(set, p, q);
    check_two_sides_with(set, p, q);
  }
}

static void every_small_shape_matches_plain_loops(void **state) {
  (void)state;
  for (int64_t p = 0; p <= 29; p++) {
    for (int64_t q = 0; q <= 29; q++) check_front(p, q);
  }
}

static void fronts_of_several_chunks_match_plain_loops(void **state) {
  (void)state;
  for (int64_t p = 287; p <= 302; p += 3) check_front(p, p - 280);
  check_front(601, 30);
}

static void a_pivot_that_is_not_positive_is_found(void **state) {
  (void)state;
  const double values[] = {0, -1, NAN};
  const ndls_mark mark = ndls_scratch_mark(world);
  for (int64_t r = 0; r < 11; r++) {
    for (int32_t k = 0; k < 3; k++) {
      const ndls_panel panel = create_panel(11, 0);
      *panel_entry(&panel, r, r) = values[k];
      assert_false(ndls_eliminate_panel(ndls_best_instructions(), &panel, NULL));
    }
  }
  ndls_scratch_release(world, mark);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_small_shape_matches_plain_loops),
      cmocka_unit_test(fronts_of_several_chunks_match_plain_loops),
      cmocka_unit_test(a_pivot_that_is_not_positive_is_found),
  };
  return RUN_TESTS(tests, argc, argv);
}
