#include "element/lagrange.h"

#include <nondivls/space.h>
#include <string.h>

#include "element/lanes.h"
#include "element/simplex.h"

/* Appends the nodes inside the entity with these `count` vertices. Their positive coordinates at
 * all vertices but the first run like an odometer, and the first takes what is left. */
static void append_nodes(ndls_basis *basis, const int32_t *vertices, int32_t count) {
  const int32_t degree = basis->degree;
  int32_t readings = 1;
  for (int32_t i = 1; i < count; i++) readings *= degree;
  for (int32_t reading = 0; reading < readings; reading++) {
    int32_t node[4] = {0};
    int32_t left = degree;
    for (int32_t i = 1, digits = reading; i < count; i++, digits /= degree) {
      node[vertices[i]] = 1 + digits % degree;
      left -= node[vertices[i]];
    }
    node[vertices[0]] = left;
    if (left > 0) memcpy(basis->lattice[basis->size++], node, sizeof node);
  }
}

void ndls_basis_init(ndls_basis *basis, int32_t dimension, int32_t degree) {
  *basis = (ndls_basis){.dimension = dimension, .degree = degree};
  for (int32_t e = 0; e <= dimension; e++) {
    const int32_t count = ndls_simplex_entity_count(dimension, e);
    const int32_t before = basis->size;
    for (int32_t i = 0; i < count; i++) {
      append_nodes(basis, ndls_simplex_entity(dimension, e, i), e + 1);
    }
    basis->per_entity[e] = (basis->size - before) / count;
  }
}

/* A basis function is a product of one factor per barycentric coordinate. Factor a has degree a,
 * vanishes at 0, 1/k, ..., (a − 1)/k and is 1 at a/k. */
typedef struct factors {
  double of[NDLS_MAX_DEGREE + 1][3]; /* with its first two derivatives */
} factors;

static void evaluate_factors(int32_t degree, double lambda, factors *out) {
  out->of[0][0] = 1;
  out->of[0][1] = out->of[0][2] = 0;
  for (int32_t a = 1; a <= degree; a++) {
    const double *previous = out->of[a - 1];
    const double line = (degree * lambda - (a - 1)) / a;
    const double slope = (double)degree / a;
    out->of[a][0] = previous[0] * line;
    out->of[a][1] = previous[1] * line + previous[0] * slope;
    out->of[a][2] = previous[2] * line + 2 * previous[1] * slope;
  }
}

enum { NONE = -1 };

/* The product's derivative by λ_i and λ_j, with all d + 1 coordinates independent. */
NDLS_INLINE double partial(int32_t dimension, const double *const *factor, int32_t i, int32_t j) {
  double product = 1;
  for (int32_t v = 0; v <= dimension; v++) product *= factor[v][(v == i) + (v == j)];
  return product;
}

NDLS_INLINE void fill_gradient(int32_t dimension, const double *const *factor, double *gradient) {
  const double first = partial(dimension, factor, 0, NONE);
  gradient[1] = gradient[2] = 0;
  for (int32_t i = 1; i <= dimension; i++) {
    gradient[i - 1] = partial(dimension, factor, i, NONE) - first;
  }
}

static void fill_hessian(int32_t dimension, const double *const *factor, double (*hessian)[3]) {
  memset(hessian, 0, 3 * sizeof *hessian);
  for (int32_t i = 1; i <= dimension; i++) {
    for (int32_t j = 1; j <= i; j++) {
      hessian[i - 1][j - 1] = hessian[j - 1][i - 1] =
          partial(dimension, factor, i, j) - partial(dimension, factor, i, 0) -
          partial(dimension, factor, 0, j) + partial(dimension, factor, 0, 0);
    }
  }
}

NDLS_INLINE void evaluate(int32_t dimension, const ndls_basis *basis, const double *lambda,
                          double *values, double (*gradients)[3], double (*hessians)[3][3]) {
  factors table[4];
  for (int32_t v = 0; v <= dimension; v++) evaluate_factors(basis->degree, lambda[v], &table[v]);
  for (int32_t n = 0; n < basis->size; n++) {
    const double *factor[4] = {NULL};
    for (int32_t v = 0; v <= dimension; v++) factor[v] = table[v].of[basis->lattice[n][v]];
    if (values) values[n] = partial(dimension, factor, NONE, NONE);
    if (gradients) fill_gradient(dimension, factor, gradients[n]);
    if (hessians) fill_hessian(dimension, factor, hessians[n]);
  }
}

void ndls_basis_evaluate(const ndls_basis *basis, const double *lambda, double *values,
                         double (*gradients)[3], double (*hessians)[3][3]) {
  NDLS_WITH_DIMENSION(basis->dimension, evaluate, basis, lambda, values, gradients, hessians);
}

/* The node on `facet` that lies where node n does on the last facet. */
static int32_t counterpart(const ndls_basis *basis, int32_t n, int32_t facet) {
  int32_t lattice[4] = {0}, m = 0;
  for (int32_t v = 0; v < basis->dimension; v++) lattice[v + (v >= facet)] = basis->lattice[n][v];
  while (memcmp(basis->lattice[m], lattice, sizeof lattice) != 0) m++;
  return m;
}

int32_t ndls_basis_facet_nodes(const ndls_basis *basis, int32_t nodes[4][NDLS_MAX_BASIS_SIZE]) {
  int32_t count = 0;
  for (int32_t n = 0; n < basis->size; n++) {
    if (basis->lattice[n][basis->dimension] != 0) continue;
    for (int32_t facet = 0; facet <= basis->dimension; facet++)
      nodes[facet][count] = counterpart(basis, n, facet);
    count++;
  }
  return count;
}
