/* What kernels.c and dense.h compute, entry by entry. */
#include <math.h>

#include "algebra/kernels.h"

/* sum = L_i x */
static void gather(const ndls_matrix *a, int32_t i, const double *x, double *sum) {
  const int32_t m = ndls_block_size(&a->layout, i);
  for (int32_t r = 0; r < m; r++) sum[r] = 0;
  for (int32_t k = a->blocks.first[i]; a->blocks.targets[k] < i; k++) {
    const int32_t j = a->blocks.targets[k];
    const double *const block = ndls_matrix_block(a, i, j);
    for (int32_t c = 0; c < ndls_block_size(&a->layout, j); c++) {
      for (int32_t r = 0; r < m; r++) sum[r] += block[c * m + r] * x[a->layout.start[j] + c];
    }
  }
}

/* w += sign L_iᵀ x_i */
static void scatter(const ndls_matrix *a, int32_t i, double sign, const double *x, double *w) {
  const int32_t m = ndls_block_size(&a->layout, i), *const start = a->layout.start;
  for (int32_t k = a->blocks.first[i]; a->blocks.targets[k] < i; k++) {
    const int32_t j = a->blocks.targets[k];
    const double *const block = ndls_matrix_block(a, i, j);
    for (int32_t c = 0; c < ndls_block_size(&a->layout, j); c++) {
      for (int32_t r = 0; r < m; r++) w[start[j] + c] += sign * block[c * m + r] * x[start[i] + r];
    }
  }
}

static void multiply_row(const ndls_matrix *a, int32_t i, double sign, const ndls_operands *o) {
  const int32_t m = ndls_block_size(&a->layout, i), start = a->layout.start[i];
  double sum[NDLS_TALLEST_ROW] = {0};
  gather(a, i, o->x, sum);
  for (int32_t r = 0; r < m; r++) {
    for (int32_t c = 0; c < m; c++)
      sum[r] += ndls_matrix_diagonal(a, i)[c * m + r] * o->x[start + c];
    o->w[start + r] = sign > 0 ? sum[r] : o->w[start + r] - sum[r];
  }
  scatter(a, i, sign, o->x, o->w);
}

/* x_i = D_i⁻¹ (b_i + w_i − L_i x) */
static void relax_row(const ndls_matrix *a, ndls_sweep_kind kind, int32_t i, const double *inverse,
                      const ndls_operands *o) {
  const int32_t m = ndls_block_size(&a->layout, i), start = a->layout.start[i];
  double lower[NDLS_TALLEST_ROW] = {0}, *const x = o->x + start, *const w = o->w + start;
  if (kind != NDLS_SWEEP_BACKWARD_FROM_LOWER) gather(a, i, o->x, lower);
  for (int32_t r = 0; o->lower && r < m; r++) {
    if (kind == NDLS_SWEEP_BACKWARD_FROM_LOWER) lower[r] = o->lower[start + r];
    o->lower[start + r] = lower[r];
  }
  for (int32_t r = 0; r < m; r++) {
    x[r] = 0;
    for (int32_t c = 0; c < m; c++)
      x[r] += inverse[c * m + r] * (o->b[start + c] + w[c] - lower[c]);
  }
  for (int32_t r = 0; !ndls_is_backward(kind) && r < m; r++)
    w[r] = kind == NDLS_SWEEP_FORWARD ? 0 : -w[r];
  if (kind != NDLS_SWEEP_FORWARD) scatter(a, i, -1, o->x, o->w);
}

void ndls_reference_sweep(const ndls_matrix *matrix, ndls_sweep_kind kind, int32_t first,
                          int32_t end, const ndls_operands *operands) {
  const bool backward = ndls_is_backward(kind);
  const double *inverse = operands->inverses;
  for (int32_t k = 0; k < end - first; k++) {
    const int32_t i = backward ? end - 1 - k : first + k, m = ndls_block_size(&matrix->layout, i);
    if (kind == NDLS_SWEEP_PRODUCT || kind == NDLS_SWEEP_SUBTRACT_PRODUCT) {
      multiply_row(matrix, i, kind == NDLS_SWEEP_PRODUCT ? 1 : -1, operands);
      continue;
    }
    if (backward) inverse -= m * m;
    relax_row(matrix, kind, i, inverse, operands);
    if (!backward) inverse += m * m;
  }
}

/* Factorizes a = G Gᵀ, and solves for each column of the identity. */
bool ndls_reference_inverse(int32_t n, const double *a, double *inverse) {
  double g[NDLS_TALLEST_ROW][NDLS_TALLEST_ROW] = {{0}};
  for (int32_t i = 0; i < n; i++) {
    for (int32_t j = 0; j <= i; j++) {
      double rest = a[i * n + j];
      for (int32_t k = 0; k < j; k++) rest -= g[i][k] * g[j][k];
      if (i == j && !(rest > 0 && isfinite(rest))) return false;
      g[i][j] = i == j ? sqrt(rest) : rest / g[j][j];
    }
  }
  for (int32_t c = 0; c < n; c++) {
    double *const x = inverse + c * n;
    for (int32_t i = 0; i < n; i++) {
      x[i] = i == c;
      for (int32_t k = 0; k < i; k++) x[i] -= g[i][k] * x[k];
      x[i] /= g[i][i];
    }
    for (int32_t i = n - 1; i >= 0; i--) {
      for (int32_t k = i + 1; k < n; k++) x[i] -= g[k][i] * x[k];
      x[i] /= g[i][i];
    }
  }
  return true;
}
