#include "form/forward/damping.h"

#include <string.h>

#include "form/forward/variations.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

ndls_status ndls_tabulate_top_slopes(const ndls_space *space, const ndls_rule *rule,
                                     const ndls_basis_table *table, ndls_basis_table *top) {
  ndls_context *const context = space->object.context;
  const int64_t n = table->size, count = 3 * n, size = rule->size;
  double *rows = NULL;
  *top = *table;
  NDLS_SCRATCH(context, top->gradients, n * size);
  NDLS_SCRATCH(context, rows, count * size);
  for (int64_t k = 0; k < count * size; k++)
    rows[k] = rule->weights[k % size] * table->gradients[k % size * n + k / size / 3][k / size % 3];
  NDLS_TRY(ndls_remove_polynomials(space->mesh, space->degree - 2, rule, count, rows));
  for (int64_t k = 0; k < count * size; k++)
    top->gradients[k % size * n + k / size / 3][k / size % 3] = rows[k] / rule->weights[k % size];
  return NDLS_OK;
}

/* The cell's metric G = Σ ∇λ ∇λᵀ, in which its edges are equal. */
static ndls_symmetric metric_of(const ndls_mesh *mesh, int32_t cell) {
  double gradients[4][3];
  ndls_symmetric sum = {0};
  ndls_cell_gradients(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell), gradients);
  for (int32_t v = 0; v <= mesh->dimension; v++)
    sum = ndls_mix(1, sum, 1, ndls_outer(gradients[v]));
  return sum;
}

static ndls_symmetric inverse(int32_t d, ndls_symmetric a) {
  return ndls_scaled(1 / ndls_determinant(d, a), ndls_cofactors(d, a));
}

static void multiply(ndls_symmetric a, double v[3]) {
  const ndls_square m = ndls_entries(a);
  const double given[3] = {v[0], v[1], v[2]};
  for (int32_t i = 0; i < 3; i++) v[i] = ndls_dot(m.at[i], given);
}

/* Turns b into √δ times the part of it that A does not resolve, which (1 + AG/τ)⁻² keeps. The
 * factor k / (2k − 1) makes the scheme in 1D that of exact upwinding as A vanishes. */
static bool keep_unresolved(int32_t d, int32_t k, ndls_symmetric G, ndls_symmetric A, double b[3]) {
  const double tau = sqrt(ndls_bilinear(G, b, b) / 2) / k;
  if (!isnormal(tau)) return false;
  const ndls_symmetric shape = inverse(d, G), filter = inverse(d, ndls_mix(1, shape, 1 / tau, A));
  for (int32_t pass = 0; pass < 2; pass++) multiply(filter, b), multiply(shape, b);
  double along[3] = {b[0], b[1], b[2]};
  multiply(G, along);
  const double square = ndls_dot(along, b);
  const double delta =
      1 / (k * sqrt(2 * square)) - ndls_bilinear(A, along, along) / square / square;
  if (!(delta > 0) || !isfinite(delta)) return false;
  for (int32_t i = 0; i < 3; i++) b[i] *= sqrt(delta * k / (2 * k - 1));
  return true;
}

/* That vector in each lane, in the reference cell. False if all are zero. */
static bool find_drifts(const ndls_test_pass *pass, const ndls_pack *pack, int64_t q,
                        const ndls_symmetric *metrics, ndls_lanes drift[3]) {
  const ndls_terms *const terms = &pass->equation.terms;
  const int32_t d = pass->equation.cells.mesh->dimension;
  bool has_any = false;
  for (int32_t l = 0; l < pack->count; l++) {
    const int64_t p = (pack->offset + q) * NDLS_LANES + l;
    double b[3] = {0};
    for (int32_t i = 0; i < d; i++) b[i] = terms->b[i][p];
    if (!keep_unresolved(d, pass->degree, metrics[l], NDLS_SYMMETRIC_AT(d, terms->A, p), b))
      continue;
    for (int32_t k = 0; k < d * d; k++)
      drift[k / d][l] += pack->inverse[k / d][k % d][l] * b[k % d];
    has_any = true;
  }
  return has_any;
}

NDLS_KERNEL static void add_point(const ndls_test_pass *pass, const ndls_basis_table *top,
                                  const ndls_pack *pack, int64_t q, const ndls_lanes drift[3],
                                  ndls_lanes *entries) {
  const int64_t n = top->size;
  const ndls_lanes weight =
      pass->equation.cells.rule.weights[q] * pack->volume * ndls_pack_part(pack, pass->gamma)[q];
  ndls_lanes slopes[NDLS_MAX_BASIS_SIZE];
  for (int64_t i = 0; i < n; i++) {
    const double *const gradient = top->gradients[q * n + i];
    slopes[i] = drift[0] * gradient[0] + drift[1] * gradient[1] + drift[2] * gradient[2];
  }
  for (int64_t i = 0; i < n; i++) {
    const ndls_lanes factor = weight * slopes[i];
    for (int64_t j = 0; j < n; j++) entries[i * n + j] += factor * slopes[j];
  }
}

bool ndls_find_damping(const ndls_test_pass *pass, const ndls_basis_table *top,
                       const ndls_pack *pack, ndls_lanes *entries) {
  const ndls_pass *const cells = &pass->equation.cells;
  ndls_symmetric metrics[NDLS_LANES];
  bool has_any = false;
  if (!pass->equation.has_b) return false;
  for (int32_t l = 0; l < pack->count; l++) metrics[l] = metric_of(cells->mesh, pack->cells[l]);
  for (int64_t q = 0; q < cells->rule.size; q++) {
    ndls_lanes drift[3] = {{0}};
    if (!find_drifts(pass, pack, q, metrics, drift)) continue;
    if (!has_any) memset(entries, 0, (size_t)top->size * top->size * sizeof *entries);
    has_any = true;
    add_point(pass, top, pack, q, drift, entries);
  }
  return has_any;
}
