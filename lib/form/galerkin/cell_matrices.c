#include "form/galerkin/cell_matrices.h"

#include <string.h>

#include "algebra/lane_products.h"

enum { MOST_JET = NDLS_JET_VECTORS * NDLS_LANES };

/* The value, the gradient, and the lower triangle of the Hessian. */
NDLS_INLINE int32_t jet_size(int32_t d) { return (d + 1) * (d + 2) / 2; }

static void tabulate_jets(const ndls_basis *basis, const ndls_rule *rule,
                          const ndls_cell_integrals *w) {
  const int32_t d = basis->dimension;
  double hessians[NDLS_MAX_BASIS_SIZE][3][3];
  for (int64_t q = 0, entry = 0; q < rule->size; q++) {
    ndls_basis_evaluate(basis, rule->points[q], w->table.values + entry, w->table.gradients + entry,
                        w->entries ? hessians : NULL);
    for (int32_t i = 0; i < basis->size; i++, entry++) {
      if (!w->entries) continue;
      double jet[MOST_JET] = {w->table.values[entry]};
      for (int32_t r = 0, t = d + 1; r < d; r++) {
        jet[1 + r] = w->table.gradients[entry][r];
        for (int32_t s = 0; s <= r; s++) jet[t++] = hessians[i][r][s];
      }
      for (int64_t v = 0; v * NDLS_LANES < jet_size(d); v++)
        memcpy(&w->jets[v][entry], jet + v * NDLS_LANES, sizeof(ndls_lanes));
    }
  }
}

ndls_status ndls_cell_integrals_begin(const ndls_space *space, const ndls_test_pass *pass,
                                      bool with_matrix, ndls_cell_integrals *w) {
  ndls_context *const context = space->object.context;
  const ndls_basis *const basis = &space->nodes[NDLS_FIELD_U].basis;
  const ndls_rule *const rule = &pass->equation.cells.rule;
  const int64_t n = basis->size, size = rule->size * n;
  *w = (ndls_cell_integrals){.pass = pass, .table.size = basis->size};
  NDLS_SCRATCH(context, w->table.values, size);
  NDLS_SCRATCH(context, w->table.gradients, size);
  NDLS_SCRATCH(context, w->tests, size);
  NDLS_SCRATCH(context, w->images, size);
  NDLS_SCRATCH(context, w->loads, n);
  if (with_matrix) NDLS_SCRATCH(context, w->entries, n * n);
  for (int32_t v = 0; with_matrix && v * NDLS_LANES < jet_size(basis->dimension); v++) {
    NDLS_SCRATCH(context, w->jets[v], size + n * n);
    w->moments[v] = w->jets[v] + size;
  }
  tabulate_jets(basis, rule, w);
  return NDLS_OK;
}

/* Sets `sums` to the integrals of the images, of which each point has `count`. */
NDLS_KERNEL static void test_images(const ndls_cell_integrals *w, bool is_upwinded, int64_t count,
                                    ndls_lanes *sums) {
  const int64_t n = w->table.size;
  ndls_lane_product p = {w->pass->equation.cells.rule.size, n, count, n, .right = w->images};
  p.left = is_upwinded ? (const double *)w->tests : w->table.values;
  if (is_upwinded) {
    ndls_multiply_lanes(false, false, p, sums);
  } else {
    ndls_multiply_lanes(true, false, p, sums);
  }
}

static void find_moments(ndls_cell_integrals *w) {
  const ndls_rule *const rule = &w->pass->equation.cells.rule;
  const int64_t n = w->table.size;
  for (int32_t v = 0; v < NDLS_JET_VECTORS && w->jets[v]; v++) {
    for (int64_t q = 0; q < rule->size; q++) {
      for (int64_t k = q * n; k < (q + 1) * n; k++) w->images[k] = rule->weights[q] * w->jets[v][k];
    }
    test_images(w, false, n, w->moments[v]);
  }
  w->has_moments = true;
}

/* The factors of a jet in −A:D²φ + b·∇φ + c φ at point q, on the reference cell. */
NDLS_INLINE void pull_back(int32_t d, const ndls_terms *terms, const ndls_pack *pack, int64_t q,
                           const ndls_lanes *weight, ndls_lanes factors[MOST_JET]) {
  for (int32_t t = 1; t < jet_size(d); t++) factors[t] = (ndls_lanes){0};
  factors[0] = ndls_pack_part(pack, terms->c)[q];
  NDLS_UNROLL for (int32_t r = 0; r < d; r++) {
    ndls_lanes *const second = factors + d + 1 + r * (r + 1) / 2;
    NDLS_UNROLL for (int32_t i = 0; i < d; i++) {
      ndls_lanes row = {0};
      for (int32_t j = 0; j < d; j++)
        row += pack->inverse[r][j] * ndls_pack_part(pack, terms->A[i][j])[q];
      for (int32_t s = 0; s <= r; s++)
        second[s] -= (s == r ? 1.0 : 2.0) * row * pack->inverse[s][i];
      factors[1 + r] += pack->inverse[r][i] * ndls_pack_part(pack, terms->b[i])[q];
    }
  }
  for (int32_t t = 0; t < jet_size(d); t++) factors[t] *= *weight;
}

/* Applies those to some jets. */
NDLS_INLINE void combine(int32_t d, const ndls_lanes factors[MOST_JET],
                         ndls_lanes *const jets[NDLS_JET_VECTORS], int64_t first, int64_t end,
                         ndls_lanes *restrict results) {
  const double *const parts[] = {(double *)jets[0], (double *)jets[1], (double *)jets[2]};
  for (int64_t k = first; k < end; k++) {
    ndls_lanes sum = factors[0] * parts[0][k * NDLS_LANES];
#pragma GCC unroll 9
    for (int32_t t = 1; t < jet_size(d); t++)
      sum += factors[t] * parts[t / NDLS_LANES][k * NDLS_LANES + t % NDLS_LANES];
    results[k] = sum;
  }
}

/* Whether an array differs at any of a pack's points from `*usual`, or from its first if NULL. */
NDLS_INLINE bool varies(const ndls_pack *pack, int64_t size, double *array,
                        const ndls_lanes *usual) {
  const ndls_lanes *const part = ndls_pack_part(pack, array);
  ndls_lane_mask differs = {0};
  for (int64_t q = 0; q < size; q++) differs |= part[q] != *(usual ? usual : part);
  return differs[0] | differs[1] | differs[2] | differs[3];
}

NDLS_INLINE bool terms_vary(int32_t d, const ndls_test_pass *pass, const ndls_pack *pack) {
  const ndls_terms_pass *const e = &pass->equation;
  const int64_t size = e->cells.rule.size;
  if (varies(pack, size, pass->gamma, NULL) || (e->has_c && varies(pack, size, e->terms.c, NULL)))
    return true;
  for (int32_t i = 0; i < d; i++) {
    if (e->has_b && varies(pack, size, e->terms.b[i], NULL)) return true;
    for (int32_t j = 0; j <= i; j++) {
      if (varies(pack, size, e->terms.A[i][j], NULL)) return true;
    }
  }
  return false;
}

/* What the images at point q are multiplied by. Upwinded test functions have that in them. */
NDLS_INLINE void find_weight(const ndls_test_pass *pass, const ndls_pack *pack, bool is_upwinded,
                             int64_t q, ndls_lanes *weight) {
  *weight = is_upwinded ? (ndls_lanes){1, 1, 1, 1}
                        : pass->equation.cells.rule.weights[q] * pack->volume *
                              ndls_pack_part(pack, pass->gamma)[q];
}

NDLS_INLINE void find_entries(int32_t d, ndls_cell_integrals *w, const ndls_pack *pack,
                              bool is_upwinded) {
  const ndls_terms *const terms = &w->pass->equation.terms;
  const int64_t n = w->table.size;
  ndls_lanes factors[MOST_JET], weight;
  if (!is_upwinded && !terms_vary(d, w->pass, pack)) {
    if (!w->has_moments) find_moments(w);
    weight = pack->volume * *ndls_pack_part(pack, w->pass->gamma);
    pull_back(d, terms, pack, 0, &weight, factors);
    combine(d, factors, w->moments, 0, n * n, w->entries);
    return;
  }
  for (int64_t q = 0; q < w->pass->equation.cells.rule.size; q++) {
    find_weight(w->pass, pack, is_upwinded, q, &weight);
    pull_back(d, terms, pack, q, &weight, factors);
    combine(d, factors, w->jets, q * n, (q + 1) * n, w->images);
  }
  test_images(w, is_upwinded, n, w->entries);
}

NDLS_INLINE void integrate(int32_t d, ndls_cell_integrals *w, const ndls_pack *pack,
                           const ndls_lanes *residuals) {
  const ndls_test_pass *const pass = w->pass;
  const int64_t size = pass->equation.cells.rule.size;
  const bool is_upwinded =
      pass->equation.has_b && varies(pack, size, pass->delta, &(ndls_lanes){0});
  for (int64_t q = 0; q < size; q++) {
    if (is_upwinded) ndls_test_functions(d, pass, &w->table, pack, q, w->tests + q * w->table.size);
    find_weight(pass, pack, is_upwinded, q, &w->images[2 * q + 1]);
    w->images[2 * q] = w->images[2 * q + 1] * residuals[q];
  }
  test_images(w, is_upwinded, 2, *w->loads);
  if (w->entries) find_entries(d, w, pack, is_upwinded);
}

NDLS_KERNEL static void integrate_pack(ndls_cell_integrals *w, const ndls_pack *pack,
                                       const ndls_lanes *residuals) {
  NDLS_WITH_DIMENSION(w->pass->equation.cells.mesh->dimension, integrate, w, pack, residuals);
}

void ndls_integrate_pack(ndls_cell_integrals *integrals, const ndls_pack *pack,
                         const ndls_lanes *residuals) {
  integrate_pack(integrals, pack, residuals);
}
