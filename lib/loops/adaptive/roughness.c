#include "loops/adaptive/roughness.h"

#include <math.h>

#include "mesh/geometry.h"

enum { HIGHEST = 3 };

/* The nodes along each edge, and their weights in the highest coefficients, the highest first. */
typedef struct edge_table {
  int32_t degree, nodes[6][NDLS_MAX_DEGREE + 1];
  double weights[HIGHEST][NDLS_MAX_DEGREE + 1];
} edge_table;

static double leading_coefficient(int32_t degree) {
  double product = 1;
  for (int32_t n = 1; n <= degree; n++) product *= (2.0 * n - 1) / n;
  return product;
}

/* From the three leading monomials of each Lagrange polynomial on (−1, 1). */
static void find_weights(edge_table *table) {
  const int32_t m = table->degree;
  for (int32_t i = 0; i <= m; i++) {
    double monomials[HIGHEST] = {1, 0, 0}, scale = 1;
    for (int32_t j = 0; j <= m; j++) {
      if (j == i) continue;
      for (int32_t k = HIGHEST - 1; k > 0; k--)
        monomials[k] -= (2.0 * j / m - 1) * monomials[k - 1];
      scale *= 2.0 * (i - j) / m;
    }
    monomials[2] += m * (m - 1) / (2 * (2.0 * m - 1));
    for (int32_t k = 0; k < HIGHEST; k++)
      table->weights[k][i] = monomials[k] / scale / leading_coefficient(m - k);
  }
}

static edge_table tabulate_edges(const ndls_basis *basis) {
  edge_table table = {.degree = basis->degree};
  for (int32_t e = 0; e < ndls_simplex_entity_count(basis->dimension, 1); e++) {
    const int32_t *const ends = ndls_simplex_entity(basis->dimension, 1, e);
    for (int32_t i = 0; i < basis->size; i++) {
      const int32_t *const place = basis->lattice[i];
      if (place[ends[0]] + place[ends[1]] == basis->degree) table.nodes[e][place[ends[1]]] = i;
    }
  }
  find_weights(&table);
  return table;
}

static ndls_roughness examine_cell(const edge_table *table, int32_t dimension, const double *u,
                                   const int32_t *nodes) {
  static const double VANISHING = 0.1;
  const int32_t count = ndls_simplex_entity_count(dimension, 1);
  double coefficients[6][HIGHEST] = {{0}}, largest[HIGHEST] = {0};
  for (int32_t e = 0; e < count; e++) {
    for (int32_t k = 0; k < HIGHEST; k++) {
      for (int32_t i = 1; i <= table->degree; i++)
        coefficients[e][k] +=
            table->weights[k][i] * (u[nodes[table->nodes[e][i]]] - u[nodes[table->nodes[e][0]]]);
      largest[k] = ndls_larger(largest[k], fabs(coefficients[e][k]));
    }
  }
  /* By symmetry, every other coefficient may vanish. */
  ndls_roughness r = {.decay =
                          fmin(1, fmin(largest[0] / largest[1], sqrt(largest[0] / largest[2])))};
  if (ndls_larger(largest[0], largest[2]) < VANISHING * largest[1]) r.lone = largest[1];
  for (int32_t e = 0; e < count && largest[0] > 0; e++) {
    const int32_t *const ends = ndls_simplex_entity(dimension, 1, e);
    const bool agree = (coefficients[e][0] > 0) == (coefficients[e][1] > 0);
    r.toward[ends[agree]][ends[!agree]] = (float)(fabs(coefficients[e][0]) / largest[0]);
  }
  return r;
}

/* Where a layer is not resolved, single edges show mostly ripples. The means over the nodes at one
 * distance from the facet do not. */
static bool is_steep_at(const ndls_basis *basis, int32_t facet, const double *u,
                        const int32_t *nodes) {
  static const double STEEP = 2, OF_RANGE = 0.3; /* which a facet beside the layer has not */
  double low = INFINITY, high = -INFINITY;
  double sums[NDLS_MAX_DEGREE + 1] = {0}, counts[NDLS_MAX_DEGREE + 1] = {0};
  for (int32_t i = 0; i < basis->size; i++) {
    sums[basis->lattice[i][facet]] += u[nodes[i]];
    counts[basis->lattice[i][facet]]++;
    low = fmin(low, u[nodes[i]]);
    high = fmax(high, u[nodes[i]]);
  }
  const double next = sums[1] / counts[1];
  return fabs(next - sums[0] / counts[0]) >
         fmax(STEEP * fabs(sums[2] / counts[2] - next), OF_RANGE * (high - low));
}

ndls_status ndls_find_roughness(const ndls_solution *solution, ndls_roughness **roughness) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const ndls_nodes *const nodes = &solution->space->nodes[NDLS_FIELD_U];
  NDLS_SCRATCH(mesh->object.context, *roughness, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) (*roughness)[cell].decay = 1;
  if (nodes->basis.degree < HIGHEST) return NDLS_OK;
  const edge_table table = tabulate_edges(&nodes->basis);
  const double *const u = solution->values[NDLS_FIELD_U];
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const int32_t *const own = nodes->of_cell + (int64_t)cell * nodes->basis.size;
    ndls_roughness *const r = &(*roughness)[cell];
    *r = examine_cell(&table, mesh->dimension, u, own);
    r->given = ndls_fixed_facets(solution->space, cell) | mesh->cell_data[cell].curved;
    for (int32_t facet = 0; r->given >> facet; facet++)
      r->steep |= (r->given >> facet & 1 && is_steep_at(&nodes->basis, facet, u, own)) << facet;
  }
  return NDLS_OK;
}

double ndls_exponent_of(double decay, int32_t degree) {
  /* That of a re-entrant corner. A layer that is not resolved has none. */
  static const double LEAST = 0.6;
  const double ratio = decay * (2 * degree - 1) / (2 * degree + 1);
  return fmax(LEAST, (degree - 1 - ratio * (degree + 1)) / (1 + ratio));
}
