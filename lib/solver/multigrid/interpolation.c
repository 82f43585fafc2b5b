#include "solver/multigrid/interpolation.h"

#include <string.h>

#include "element/lanes.h"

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
  NDLS_ALLOCATE(pool, p->value_first, rows + 1);
  for (int32_t i = 0; i < rows; i++) {
    p->value_first[i + 1] = p->value_first[i] + ndls_row_length(&p->parents, i) *
                                                    ndls_block_size(p->fine, i) *
                                                    p->coarse->uniform;
  }
  NDLS_ALLOCATE(pool, p->values, p->value_first[rows] + NDLS_MATRIX_PADDING);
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

NDLS_INLINE void transfer_row(bool up, int32_t m, int32_t n, const ndls_interpolation *p, int32_t i,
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

NDLS_INLINE void transfer(int32_t d, bool up, const ndls_interpolation *p, const double *from,
                          double *to) {
  for (int32_t i = 0; i < p->parents.row_count; i++) {
    const int32_t m = ndls_block_size(p->fine, i);
    if (m == 1) {
      transfer_row(up, 1, d + 1, p, i, from, to);
    } else if (m == d + 1) {
      transfer_row(up, d + 1, d + 1, p, i, from, to);
    } else {
      transfer_row(up, m, d + 1, p, i, from, to);
    }
  }
}

NDLS_KERNEL static void transfer_up(const ndls_interpolation *p, const double *coarse,
                                    double *fine) {
  NDLS_WITH_DIMENSION(p->coarse->uniform - 1, transfer, true, p, coarse, fine);
}

NDLS_KERNEL static void transfer_down(const ndls_interpolation *p, const double *fine,
                                      double *coarse) {
  NDLS_WITH_DIMENSION(p->coarse->uniform - 1, transfer, false, p, fine, coarse);
}

void ndls_prolong(const ndls_interpolation *p, const double *coarse, double *fine) {
  transfer_up(p, coarse, fine);
}

void ndls_restrict(const ndls_interpolation *p, const double *fine, double *coarse) {
  memset(coarse, 0, p->coarse->unknowns->count * sizeof *coarse);
  transfer_down(p, fine, coarse);
}
