// ranks: 1
#include "element/lagrange.h"
#include "element/quadrature.h"
#include "element/simplex.h"
#include "support/harness.h"

enum { MAX_POINTS = 4096 };

static double points[MAX_POINTS][4];
static double weights[MAX_POINTS];

/* Compares the means of all λ_1^a λ_2^b λ_3^c up to the degree with d! a! b! c! / (d + a + b + c)!.
 */
static void check_monomials(int32_t dimension, int32_t degree, int32_t size) {
  static double terms[MAX_POINTS];
  for (int32_t a = 0; a <= degree; a++) {
    for (int32_t c = 0; a + c <= degree && (c == 0 || dimension == 3); c++) {
      for (int32_t q = 0; q < size; q++) {
        terms[q] = weights[q] * pow(points[q][1], a) * pow(points[q][3], c);
      }
      for (int32_t b = 0; a + b + c <= degree && (b == 0 || dimension > 1); b++) {
        double sum = 0;
        for (int32_t q = 0; q < size; q++) {
          sum += terms[q];
          terms[q] *= points[q][2];
        }
        const double exact = tgamma(dimension + 1) * tgamma(a + 1) * tgamma(b + 1) * tgamma(c + 1) /
                             tgamma(dimension + a + b + c + 1);
        assert_relative(sum, exact, 2e-14);
      }
    }
  }
}

static void rules_are_exact_positive_and_interior(void **state) {
  (void)state;
  for (int32_t dimension = 1; dimension <= 3; dimension++) {
    for (int32_t degree = 0; degree <= NDLS_MAX_QUADRATURE_DEGREE; degree++) {
      const int32_t size = ndls_quadrature_size(dimension, degree);
      assert_in_range(size, 1, MAX_POINTS);
      ndls_quadrature_fill(dimension, degree, points, weights);
      for (int32_t q = 0; q < size; q++) {
        assert_true(weights[q] > 0);
        for (int32_t v = 0; v <= dimension; v++) assert_at_least(points[q][v], 1e-8);
        assert_near(points[q][0] + points[q][1] + points[q][2] + points[q][3], 1, 1e-15);
      }
      check_monomials(dimension, degree, size);
    }
  }
}

static void rules_have_the_published_sizes(void **state) {
  (void)state;
  static const int32_t sizes[2][7] = {{3, 6, 12, 16, 25, 33, 42}, {4, 14, 24, 46, 81, 168, 204}};
  for (int32_t i = 0; i < 7; i++) {
    assert_int_equal(ndls_quadrature_size(2, 2 * i + 2), sizes[0][i]);
    assert_int_equal(ndls_quadrature_size(3, 2 * i + 2), sizes[1][i]);
  }
}

static void node_position(const ndls_basis *basis, int32_t node, double *lambda) {
  for (int32_t v = 0; v < 4; v++) lambda[v] = (double)basis->lattice[node][v] / basis->degree;
}

static void check_nodal(const ndls_basis *basis) {
  for (int32_t n = 0; n < basis->size; n++) {
    double lambda[4], values[NDLS_MAX_BASIS_SIZE];
    node_position(basis, n, lambda);
    ndls_basis_evaluate(basis, lambda, values, NULL, NULL);
    for (int32_t m = 0; m < basis->size; m++) assert_near(values[m], m == n, 1e-14);
  }
}

/* Interpolates (1 + s·λ)^k, whose derivatives are known. */
static void check_derivatives(const ndls_basis *basis) {
  const int32_t d = basis->dimension, k = basis->degree;
  const double s[3] = {0.5, d > 1 ? -0.3 : 0, d == 3 ? 0.7 : 0};
  const double at[4] = {d == 3 ? 0.1 : d == 2 ? 0.5 : 0.8, 0.2, d > 1 ? 0.3 : 0, d == 3 ? 0.4 : 0};
  double gradients[NDLS_MAX_BASIS_SIZE][3], hessians[NDLS_MAX_BASIS_SIZE][3][3];
  ndls_basis_evaluate(basis, at, NULL, gradients, hessians);
  const double base = 1 + s[0] * at[1] + s[1] * at[2] + s[2] * at[3];
  for (int32_t ij = 0; ij < 9; ij++) {
    const int32_t i = ij / 3, j = ij % 3;
    double first = 0, second = 0;
    for (int32_t n = 0; n < basis->size; n++) {
      double x[4];
      node_position(basis, n, x);
      const double value = pow(1 + s[0] * x[1] + s[1] * x[2] + s[2] * x[3], k);
      first += value * gradients[n][i];
      second += value * hessians[n][i][j];
    }
    assert_near(first, k * pow(base, k - 1) * s[i], 1e-12);
    assert_near(second, k * (k - 1) * pow(base, k - 2) * s[i] * s[j], 1e-11);
  }
}

/* Each entity's nodes lie inside it, in the same order as in the first entity of its kind. */
static void check_order(const ndls_basis *basis) {
  int32_t node = 0;
  for (int32_t e = 0; e <= basis->dimension; e++) {
    const int32_t first = node;
    for (int32_t i = 0; i < ndls_simplex_entity_count(basis->dimension, e); i++) {
      const int32_t *vertices = ndls_simplex_entity(basis->dimension, e, i);
      for (int32_t n = 0; n < basis->per_entity[e]; n++, node++) {
        for (int32_t v = 0; v <= e; v++) {
          assert_true(basis->lattice[node][vertices[v]] > 0);
          assert_int_equal(basis->lattice[node][vertices[v]], basis->lattice[first + n][v]);
        }
      }
    }
  }
  assert_int_equal(node, basis->size);
}

static void bases_are_nodal_ordered_and_differentiated(void **state) {
  (void)state;
  for (int32_t dimension = 1; dimension <= 3; dimension++) {
    for (int32_t k = 1; k <= NDLS_MAX_DEGREE; k++) {
      ndls_basis basis;
      ndls_basis_init(&basis, dimension, k);
      assert_int_equal(basis.size,
                       (k + 1) * (dimension > 1 ? k + 2 : 2) * (dimension == 3 ? k + 3 : 3) / 6);
      check_nodal(&basis);
      check_derivatives(&basis);
      check_order(&basis);
    }
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(rules_are_exact_positive_and_interior),
                                     cmocka_unit_test(rules_have_the_published_sizes),
                                     cmocka_unit_test(bases_are_nodal_ordered_and_differentiated)};
  return RUN_TESTS(tests, argc, argv);
}
