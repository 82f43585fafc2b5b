#include "form/assembly/load.h"

#include <string.h>

/* load[i * stride] += value φ_i + Σ_r slopes[r] ∂φ_i/∂λ_(r+1), at point q. */
NDLS_INLINE void test(int32_t d, const ndls_basis_table *table, int64_t q, const ndls_lanes *value,
                      const ndls_lanes slopes[3], int64_t stride, ndls_lanes *load) {
  const int64_t size = table->size;
  const double *const values = table->values + q * size;
  double(*const gradients)[3] = table->gradients + q * size;
  for (int64_t i = 0; i < size; i++) {
    ndls_lanes sum = load[i * stride] + values[i] * *value;
    for (int32_t r = 0; r < d; r++) sum += gradients[i][r] * slopes[r];
    load[i * stride] = sum;
  }
}

NDLS_INLINE void test_point(int32_t d, const ndls_functional_pass *pass, int32_t g, int32_t q,
                            const ndls_basis_table tables[2], ndls_lanes *load) {
  const ndls_pack *const pack = &pass->equation.cells.packs[g];
  const ndls_lanes residual =
      ndls_pack_part(pack, pass->residual_weights)[q] * ndls_pack_part(pack, pass->residuals)[q];
  ndls_lanes gap[3], weighted[3];
  for (int32_t i = 0; i < d; i++) gap[i] = ndls_pack_part(pack, pass->gaps[i])[q];
  ndls_weigh_gap(d, pass, g, q, gap, weighted);
  ndls_point_terms t;
  ndls_pull_back(d, pass, pack, q, &t);
  ndls_lanes value = -residual * t.c, slopes[3] = {{0}};
  for (int32_t k = 0; k < d; k++) {
    for (int32_t c = 0; c < d; c++) slopes[k] += pack->inverse[k][c] * weighted[c];
  }
  test(d, &tables[NDLS_FIELD_U], q, &value, slopes, 1, load);
  for (int32_t c = 0; c < d; c++) {
    value = -residual * t.b[c] - weighted[c];
    for (int32_t k = 0; k < d; k++) slopes[k] = residual * t.A[c][k];
    test(d, &tables[NDLS_FIELD_SIGMA], q, &value, slopes, d, load + tables[NDLS_FIELD_U].size + c);
  }
}

NDLS_INLINE void integrate(int32_t d, const ndls_functional_pass *pass, int32_t g,
                           const ndls_basis_table tables[2], ndls_lanes *load) {
  memset(load, 0, (tables[NDLS_FIELD_U].size + d * tables[NDLS_FIELD_SIGMA].size) * sizeof *load);
  for (int32_t q = 0; q < pass->equation.cells.rule.size; q++)
    test_point(d, pass, g, q, tables, load);
}

NDLS_KERNEL static void integrate_pack(const ndls_functional_pass *pass, int32_t g,
                                       const ndls_basis_table tables[2], ndls_lanes *load) {
  NDLS_WITH_DIMENSION(pass->space->mesh->dimension, integrate, pass, g, tables, load);
}

void ndls_pack_load(const ndls_functional_pass *pass, int32_t g, const ndls_basis_table tables[2],
                    ndls_lanes *load) {
  integrate_pack(pass, g, tables, load);
}
