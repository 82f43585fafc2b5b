#include "solver/multigrid/interpolation.h"

#include <string.h>

enum { AHEAD = 64 }; /* rows, whose parents are fetched early: they may lie anywhere */

ndls_status ndls_cloud_create(ndls_pool *pool, int32_t dimension, int32_t owned, int32_t ghosts,
                              const ndls_remote *owners, ndls_cloud *cloud) {
  const int32_t size = dimension + 1;
  ndls_remote *unknown_owners = NULL;
  int32_t *start = NULL;
  NDLS_SCRATCH(pool->context, unknown_owners, ghosts * size);
  for (int32_t i = 0; i < ghosts * size; i++) {
    unknown_owners[i] =
        (ndls_remote){owners[i / size].rank, owners[i / size].index * size + i % size};
  }
  NDLS_TRY(ndls_halo_create(pool, owned, ghosts, owners, &cloud->blocks));
  NDLS_TRY(ndls_halo_create(pool, owned * size, ghosts * size, unknown_owners, &cloud->unknowns));
  NDLS_ALLOCATE(pool, start, owned + ghosts + 1);
  for (int32_t i = 0; i <= owned + ghosts; i++) start[i] = i * size;
  cloud->dimension = dimension;
  cloud->layout = (ndls_layout){&cloud->blocks, &cloud->unknowns, start, size, 0};
  NDLS_ALLOCATE(pool, cloud->x, owned);
  NDLS_ALLOCATE(pool, cloud->fixed, owned);
  return NDLS_OK;
}

ndls_status ndls_interpolation_allocate(ndls_pool *pool, ndls_interpolation *p) {
  const int32_t rows = p->parents.row_count;
  NDLS_ASSERT(ndls_graph_is_valid(&p->parents) && p->coarse->uniform > 0);
  NDLS_ASSERT(rows == p->fine->blocks->count &&
              p->parents.column_count == p->coarse->blocks->count);
  const int64_t n = p->coarse->uniform;
  if (p->kind == NDLS_INTERPOLATE_BLOCKS) {
    NDLS_ALLOCATE(pool, p->value_first, rows + 1);
    for (int32_t i = 0; i < rows; i++) {
      p->value_first[i + 1] =
          p->value_first[i] + n * ndls_row_length(&p->parents, i) * ndls_block_size(p->fine, i);
    }
  }
  p->value_count = p->kind == NDLS_INTERPOLATE_BLOCKS   ? p->value_first[rows]
                   : p->kind == NDLS_INTERPOLATE_POINTS ? (n + 1) * ndls_graph_size(&p->parents)
                                                        : n * p->parents.column_count;
  NDLS_ALLOCATE(pool, p->values, p->value_count + NDLS_MATRIX_PADDING);
  return NDLS_OK;
}

NDLS_INLINE void prolong_block(int32_t m, int32_t n, const double *weights, const double *coarse,
                               double *restrict fine) {
  for (int32_t r = 0; r < m; r++) {
    double sum = 0;
    for (int32_t c = 0; c < n; c++) sum += weights[r * n + c] * coarse[c];
    fine[r] += sum;
  }
}

NDLS_INLINE void restrict_block(int32_t m, int32_t n, const double *weights, const double *fine,
                                double *restrict coarse) {
  for (int32_t r = 0; r < m; r++) {
    for (int32_t c = 0; c < n; c++) coarse[c] += weights[r * n + c] * fine[r];
  }
}

NDLS_INLINE void transfer_row(int32_t m, int32_t n, bool up, const ndls_interpolation *p, int32_t i,
                              const double *from, double *to) {
  const double *weights = p->values + p->value_first[i];
  const int32_t start = p->fine->start[i];
  for (int32_t k = p->parents.first[i]; k < p->parents.first[i + 1]; k++, weights += m * n) {
    const int64_t parent = (int64_t)p->parents.targets[k] * n;
    if (up) {
      prolong_block(m, n, weights, from + parent, to + start);
    } else {
      restrict_block(m, n, weights, from + start, to + parent);
    }
  }
}

NDLS_INLINE void transfer_blocks(int32_t d, bool up, const ndls_interpolation *p,
                                 const double *from, double *to) {
  for (int32_t i = 0; i < p->parents.row_count; i++)
    NDLS_WITH_BLOCK_SIZE(ndls_block_size(p->fine, i), d + 1, transfer_row, d + 1, up, p, i, from,
                         to);
}

NDLS_INLINE void prefetch_point(int64_t n, const ndls_interpolation *p, int64_t i,
                                const double *coarse, const double *fine) {
  const int64_t k = p->parents.first[PetscMin(i + AHEAD, p->parents.row_count - 1)];
  __builtin_prefetch(coarse + p->parents.targets[k] * n);
  __builtin_prefetch(p->values + k * (n + 1));
  __builtin_prefetch(fine + AHEAD * n);
}

NDLS_INLINE void prolong_points(int64_t n, const ndls_interpolation *p, const double *coarse,
                                double *restrict fine) {
  for (int64_t i = 0; i < p->parents.row_count; i++, fine += n) {
    prefetch_point(n, p, i, coarse, fine);
    double products[4] = {0}, sigma[4] = {0};
    for (int64_t k = p->parents.first[i]; k < p->parents.first[i + 1]; k++) {
      const double *const weights = p->values + k * (n + 1);
      const double *const parent = coarse + p->parents.targets[k] * n;
      for (int64_t c = 0; c < n; c++) {
        products[c] += weights[c] * parent[c];
        sigma[c] += weights[n] * parent[c];
      }
    }
    for (int64_t c = 1; c < n; c++) {
      products[0] += products[c];
      fine[c] += sigma[c];
    }
    fine[0] += products[0];
  }
}

NDLS_INLINE void restrict_points(int64_t n, const ndls_interpolation *p, const double *fine,
                                 double *restrict coarse) {
  for (int64_t i = 0; i < p->parents.row_count; i++, fine += n) {
    prefetch_point(n, p, i, coarse, fine);
    double sigma[4] = {0};
    for (int64_t c = 1; c < n; c++) sigma[c] = fine[c];
    for (int64_t k = p->parents.first[i]; k < p->parents.first[i + 1]; k++) {
      const double *const weights = p->values + k * (n + 1);
      double *const parent = coarse + p->parents.targets[k] * n;
      for (int64_t c = 0; c < n; c++) parent[c] += weights[c] * fine[0] + weights[n] * sigma[c];
    }
  }
}

NDLS_INLINE void prolong_midpoint(int64_t n, const double *values, int64_t a, int64_t b,
                                  const double *coarse, double *restrict fine) {
  double sum = values[a] * coarse[a] + values[b] * coarse[b];
  for (int64_t c = 1; c < n; c++)
    sum += (values[b + c] - values[a + c]) * (coarse[a + c] - coarse[b + c]);
  *fine += sum;
}

NDLS_INLINE void restrict_midpoint(int64_t n, const double *values, int64_t a, int64_t b,
                                   double fine, double *restrict coarse) {
  coarse[a] += values[a] * fine;
  coarse[b] += values[b] * fine;
  for (int64_t c = 1; c < n; c++) {
    const double moment = (values[b + c] - values[a + c]) * fine;
    coarse[a + c] += moment;
    coarse[b + c] -= moment;
  }
}

/* Between the fine unknown `at` and the two `ends` of its edge. */
NDLS_INLINE void transfer_midpoint(int64_t n, bool up, const double *values, const int32_t ends[2],
                                   int32_t at, const double *from, double *restrict to) {
  if (up) prolong_midpoint(n, values, n * ends[0], n * ends[1], from, to + at);
  if (!up) restrict_midpoint(n, values, n * ends[0], n * ends[1], from[at], to);
}

NDLS_INLINE void transfer_midpoints(int32_t n, bool up, const ndls_interpolation *p,
                                    const double *from, double *restrict to) {
  const int32_t *parents = p->parents.targets;
  for (int32_t i = 0; i < p->inner_blocks; i++, parents += 2) {
    const int32_t *const later =
        p->parents.targets + 2 * (int64_t)PetscMin(i + AHEAD, p->inner_blocks - 1);
    for (int32_t k = 0; k < 2; k++) {
      __builtin_prefetch((up ? from : to) + (int64_t)n * later[k]);
      __builtin_prefetch(p->values + (int64_t)n * later[k]);
    }
    transfer_midpoint(n, up, p->values, parents, i, from, to);
  }
  for (int32_t i = p->inner_blocks; i < p->parents.row_count; i++) {
    const int32_t m = ndls_block_size(p->fine, i), start = p->fine->start[i];
    const int64_t a = (int64_t)n * parents[0];
    if (m == 1) {
      transfer_midpoint(n, up, p->values, parents, start, from, to);
    } else if (m == n) {
      if (up) prolong_block(n, n, p->at_vertex, from + a, to + start);
      if (!up) restrict_block(n, n, p->at_vertex, from + start, to + a);
    } else {
      if (up) prolong_block(n - 1, n, p->at_vertex + n, from + a, to + start);
      if (!up) restrict_block(n - 1, n, p->at_vertex + n, from + start, to + a);
    }
    parents += m == 1 ? 2 : 1;
  }
}

NDLS_INLINE void transfer(int32_t d, bool up, const ndls_interpolation *p, const double *from,
                          double *to) {
  if (p->kind == NDLS_INTERPOLATE_BLOCKS) transfer_blocks(d, up, p, from, to);
  if (p->kind == NDLS_INTERPOLATE_MIDPOINTS) transfer_midpoints(d + 1, up, p, from, to);
  if (p->kind == NDLS_INTERPOLATE_POINTS && up) prolong_points(d + 1, p, from, to);
  if (p->kind == NDLS_INTERPOLATE_POINTS && !up) restrict_points(d + 1, p, from, to);
}

NDLS_KERNEL static void run(const ndls_interpolation *p, bool up, const double *from, double *to) {
  up ? NDLS_WITH_DIMENSION(p->coarse->uniform - 1, transfer, true, p, from, to)
     : NDLS_WITH_DIMENSION(p->coarse->uniform - 1, transfer, false, p, from, to);
}

void ndls_prolong(const ndls_interpolation *p, const double *coarse, double *fine) {
  run(p, true, coarse, fine);
}

void ndls_restrict(const ndls_interpolation *p, const double *fine, double *coarse) {
  memset(coarse, 0, p->coarse->unknowns->count * sizeof *coarse);
  run(p, false, fine, coarse);
}
