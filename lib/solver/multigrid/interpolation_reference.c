/* What interpolation.c and galerkin.c compute, entry by entry. */
#include "solver/multigrid/interpolation.h"

/* The weight of unknown c of a parent in unknown r of block i. `k` is the parent's place among the
 * graph's targets. */
static double weight(const ndls_interpolation *p, int32_t i, int32_t k, int32_t r, int32_t c) {
  const int32_t m = ndls_block_size(p->fine, i), n = p->coarse->uniform;
  ndls_lanes weights[NDLS_MAX_BLOCK_SIZE];
  ndls_load_weights(p->kind, m, n, p, i, k, weights);
  return weights[r][c];
}

static void transfer(const ndls_interpolation *p, bool up, const double *from, double *to) {
  for (int32_t i = 0; i < p->parents.row_count; i++) {
    for (int32_t k = p->parents.first[i]; k < p->parents.first[i + 1]; k++) {
      for (int32_t r = 0; r < ndls_block_size(p->fine, i); r++) {
        for (int32_t c = 0; c < p->coarse->uniform; c++) {
          const int32_t fine = p->fine->start[i] + r;
          const int32_t coarse = p->coarse->start[p->parents.targets[k]] + c;
          to[up ? fine : coarse] += weight(p, i, k, r, c) * from[up ? coarse : fine];
        }
      }
    }
  }
}

void ndls_reference_prolong(const ndls_interpolation *p, const double *coarse, double *fine) {
  transfer(p, true, coarse, fine);
}

void ndls_reference_restrict(const ndls_interpolation *p, const double *fine, double *coarse) {
  for (int32_t i = 0; i < p->coarse->unknowns->count; i++) coarse[i] = 0;
  transfer(p, false, fine, coarse);
}

/* Adds P_iᵀ A_ij P_j, for the parents at the places k and l, if it lies in the lower triangle. */
static void add_product(const ndls_matrix *fine, const ndls_interpolation *p, int32_t i, int32_t j,
                        int32_t k, int32_t l, ndls_matrix *coarse) {
  if (p->parents.targets[k] < p->parents.targets[l]) return;
  const int32_t m = ndls_block_size(p->fine, i), width = ndls_block_size(p->fine, j),
                n = p->coarse->uniform;
  const double *const block = ndls_matrix_block(fine, i > j ? i : j, i > j ? j : i);
  double *const sum = ndls_matrix_block(coarse, p->parents.targets[k], p->parents.targets[l]);
  for (int32_t r = 0; r < m; r++) {
    for (int32_t c = 0; c < width; c++) {
      const double entry = block[i >= j ? c * m + r : r * width + c];
      for (int32_t a = 0; a < n; a++) {
        for (int32_t b = 0; b < n; b++)
          sum[b * n + a] += weight(p, i, k, r, a) * entry * weight(p, j, l, c, b);
      }
    }
  }
}

void ndls_reference_galerkin(const ndls_matrix *fine, const ndls_interpolation *p,
                             ndls_matrix *coarse) {
  ndls_matrix_clear(coarse);
  for (int32_t i = 0; i < fine->blocks.row_count; i++) {
    for (int32_t e = fine->blocks.first[i]; e < fine->blocks.first[i + 1]; e++) {
      const int32_t j = fine->blocks.targets[e];
      for (int32_t k = p->parents.first[i]; k < p->parents.first[i + 1]; k++) {
        for (int32_t l = p->parents.first[j]; l < p->parents.first[j + 1]; l++) {
          add_product(fine, p, i, j, k, l, coarse);
          if (i != j) add_product(fine, p, j, i, l, k, coarse);
        }
      }
    }
  }
}
