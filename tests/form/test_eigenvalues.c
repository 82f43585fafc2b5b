/* The smallest eigenvalue keeps all its digits, also where eigenvalues meet. */
// ranks: 1
#include <float.h>

#include "form/terms/eigenvalues.h"
#include "support/harness.h"

enum { TURNS = 101 };

static double entries[3][3][TURNS];

/* At point p, the diagonal matrix of `values` after a reflection that varies with p. */
static void reflect(int32_t d, const double values[3], double scale, int32_t p) {
  const double normal[3] = {cos(p), sin(3 * p), d == 3 ? sin(7 * p) : 0};
  const double square = normal[0] * normal[0] + normal[1] * normal[1] + normal[2] * normal[2];
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j < d; j++) {
      entries[i][j][p] = 0;
      for (int32_t k = 0; k < d; k++) {
        entries[i][j][p] += ((i == k) - 2 * normal[i] * normal[k] / square) * scale * values[k] *
                            ((j == k) - 2 * normal[j] * normal[k] / square);
      }
    }
  }
}

static void check_values(int32_t d, const double values[3], double scale) {
  ndls_terms terms = {0};
  for (int32_t k = 0; k < 9; k++) terms.A[k / 3][k % 3] = entries[k / 3][k % 3];
  for (int32_t p = 0; p < TURNS; p++) reflect(d, values, scale, p);
  double smallest[TURNS];
  ndls_smallest_eigenvalues(d, TURNS, &terms, smallest);
  const double expected = fmin(fmin(values[0], values[1]), values[d - 1]);
  for (int32_t p = 0; p < TURNS; p++) {
    assert_near(smallest[p] / scale, expected, 16 * DBL_EPSILON);
    assert_near(ndls_spectrum_at(d, &terms, p).smallest / scale, expected, 16 * DBL_EPSILON);
  }
}

static void every_spacing_of_eigenvalues_gives_the_smallest(void **state) {
  (void)state;
  static const double values[] = {-1, -0.5, -1e-9, 0, 1e-15, 1e-8, 0.3, 1 - 1e-8, 1 - 1e-15, 1};
  enum { COUNT = sizeof values / sizeof *values };
  for (int32_t d = 2; d <= 3; d++) {
    for (int32_t k = 0; k < COUNT * COUNT * COUNT; k++) {
      const double triple[] = {values[k % COUNT], values[k / COUNT % COUNT],
                               values[k / COUNT / COUNT]};
      check_values(d, triple, 1);
      check_values(d, triple, 1e-100);
      check_values(d, triple, 1e100);
    }
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_spacing_of_eigenvalues_gives_the_smallest),
  };
  return RUN_TESTS(tests, argc, argv);
}
