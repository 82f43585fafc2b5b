/* The cells' matrices, and products with their sum. */
#include <math.h>

#include "algebra/dense.h"
#include "algebra/operator.h"
#include "base/parallel.h"
#include "solver/nodal/nodal.h"
#include "solver/petsc/options.h"

ndls_status ndls_nodal_create(ndls_space *space, const char *options, ndls_nodal_system **system) {
  ndls_context *const context = space->object.context;
  const int64_t n = space->nodes[NDLS_FIELD_U].basis.size;
  NDLS_CREATE(context, *system);
  ndls_nodal_system *const s = *system;
  ndls_pool *const pool = &s->object.pool;
  NDLS_TRY(ndls_hold(pool, space));
  s->space = space;
  NDLS_TRY(ndls_options_create(pool, options, &s->options));
  NDLS_RESERVE(pool, s->cell_matrices, space->mesh->cell_count * n * n);
  NDLS_ALLOCATE(pool, s->diffusions, space->mesh->cell_count);
  return ndls_options_mention(context, s->options, "-" NDLS_GALERKIN_PREFIX, &s->has_options);
}

void ndls_nodal_add_cell(const ndls_nodal_system *system, int32_t cell, const double *entries) {
  const int32_t n = ndls_nodes_of(system)->basis.size;
  double *const matrix = ndls_nodal_cell(system, cell);
  for (int32_t k = 0; k < n * n; k++) matrix[k] += entries[k];
}

/* `sizes` may be NULL. */
NDLS_INLINE void multiply_cell(int64_t n, const double *matrix, const int32_t *nodes,
                               const double *x, double *y, double *sizes) {
  double own[NDLS_MAX_BASIS_SIZE];
  for (int64_t j = 0; j < n; j++) own[j] = x[nodes[j]];
  for (int64_t i = 0; i < n; i++) {
    const double *const row = matrix + i * n;
    ndls_lanes sums = {0}, magnitudes = {0};
    int64_t j = 0;
    for (; j + NDLS_LANES <= n; j += NDLS_LANES) {
      sums += NDLS_LOAD(row + j) * NDLS_LOAD(own + j);
      magnitudes += (ndls_lanes)((ndls_lane_mask)NDLS_LOAD(row + j) & INT64_MAX);
    }
    double sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    double size = (magnitudes[0] + magnitudes[2]) + (magnitudes[1] + magnitudes[3]);
    for (; j < n; j++) {
      sum += row[j] * own[j];
      size += fabs(row[j]);
    }
    y[nodes[i]] += sum;
    if (sizes) sizes[nodes[i]] += size;
  }
}

NDLS_INLINE void multiply_transposed_cell(int64_t n, const double *matrix, const int32_t *nodes,
                                          const double *x, double *y, double *sizes) {
  double sums[NDLS_MAX_BASIS_SIZE], magnitudes[NDLS_MAX_BASIS_SIZE];
  for (int64_t j = 0; j < n; j++) sums[j] = magnitudes[j] = 0;
  for (int64_t i = 0; i < n; i++) {
    for (int64_t j = 0; j < n; j++) {
      sums[j] += matrix[i * n + j] * x[nodes[i]];
      magnitudes[j] += fabs(matrix[i * n + j]);
    }
  }
  for (int64_t j = 0; j < n; j++) {
    y[nodes[j]] += sums[j];
    if (sizes) sizes[nodes[j]] += magnitudes[j];
  }
}

NDLS_INLINE void multiply_cells(int64_t n, const ndls_nodal_system *system, bool is_transposed,
                                const double *x, double *y, double *sizes) {
  for (int64_t cell = 0; cell < system->space->mesh->cell_count; cell++) {
    const double *const matrix = system->cell_matrices + cell * n * n;
    const int32_t *const nodes = ndls_nodes_of(system)->of_cell + cell * n;
    if (is_transposed) {
      multiply_transposed_cell(n, matrix, nodes, x, y, sizes);
    } else {
      multiply_cell(n, matrix, nodes, x, y, sizes);
    }
  }
}

NDLS_KERNEL static void multiply(const ndls_nodal_system *system, bool is_transposed,
                                 const double *x, double *y, double *sizes) {
  NDLS_WITH_CELL_WIDTH(ndls_nodes_of(system)->basis.size, multiply_cells, system, is_transposed, x,
                       y, sizes);
}

PetscErrorCode ndls_nodal_multiply(const ndls_nodal_system *system, bool is_transposed,
                                   const double *x, double *y, double *sizes) {
  const ndls_halo *const halo = &ndls_nodes_of(system)->halo;
  ndls_clear(y, halo->count);
  if (sizes) ndls_clear(sizes, halo->count);
  multiply(system, is_transposed, x, y, sizes);
  PetscCall(ndls_collect(halo, y));
  for (int32_t node = 0; node < halo->owned; node++)
    y[node] = system->space->fixed_tags[node] < 0 ? y[node] : 0;
  return sizes ? ndls_collect(halo, sizes) : 0;
}

void ndls_nodal_own_diagonal(const ndls_nodal_system *system, double *diagonal) {
  const ndls_nodes *const nodes = ndls_nodes_of(system);
  const int64_t n = nodes->basis.size;
  ndls_clear(diagonal, nodes->halo.count);
  for (int32_t cell = 0; cell < system->space->mesh->cell_count; cell++) {
    for (int64_t i = 0; i < n; i++)
      diagonal[nodes->of_cell[cell * n + i]] += ndls_nodal_cell(system, cell)[i * n + i];
  }
}

/* Doubles the largest entry of the diagonal. */
ndls_status ndls_nodal_anchor(ndls_nodal_system *system, int32_t *node) {
  ndls_context *const context = system->object.context;
  const ndls_nodes *const nodes = ndls_nodes_of(system);
  const int64_t n = nodes->basis.size, count = system->space->mesh->cell_count * n;
  double *diagonal = NULL;
  NDLS_SCRATCH(context, diagonal, nodes->halo.count);
  ndls_nodal_own_diagonal(system, diagonal);
  NDLS_TRY(ndls_halo_combine(&nodes->halo, diagonal, MPI_DOUBLE, MPI_SUM));
  int64_t best = -1;
  struct {
    double entry;
    int rank;
  } largest = {-INFINITY, context->rank};
  for (int64_t k = 0; k < count; k++) {
    const int32_t i = nodes->of_cell[k];
    if (i >= nodes->halo.owned || !(diagonal[i] > largest.entry)) continue;
    largest.entry = diagonal[i];
    best = k;
  }
  NDLS_TRY(ndls_allreduce(context, &largest, 1, MPI_DOUBLE_INT, MPI_MAXLOC));
  *node = largest.rank == context->rank && best >= 0 ? nodes->of_cell[best] : -1;
  system->anchor_entry = largest.entry;
  if (*node >= 0) system->cell_matrices[best * n + best % n] += largest.entry;
  return NDLS_OK;
}
