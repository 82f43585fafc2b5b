/* σ as the mean of the gradients that u has in the cells around each node. */
#include "algebra/lane_products.h"
#include "mesh/geometry.h"
#include "space/solution.h"

/* `table` has, for each function of u, its derivatives at all nodes of σ. */
typedef struct averaging {
  const ndls_solution *solution;
  double *table;
  double *sums[4]; /* of the components, and then the number of cells */
} averaging;

NDLS_INLINE void add_cell(int32_t d, const averaging *w, int32_t cell, const ndls_lanes *slopes,
                          int32_t lane) {
  const ndls_space *const space = w->solution->space;
  const ndls_nodes *const sigma = &space->nodes[NDLS_FIELD_SIGMA];
  double gradients[4][3];
  ndls_cell_gradients(d, space->mesh->coordinates, ndls_mesh_cell(space->mesh, cell), gradients);
  for (int64_t a = 0; a < sigma->basis.size; a++) {
    const int32_t node = sigma->of_cell[(int64_t)cell * sigma->basis.size + a];
    for (int32_t c = 0; c < d; c++) {
      double sum = 0;
      for (int32_t r = 0; r < d; r++) sum += slopes[a * d + r][lane] * gradients[r + 1][c];
      w->sums[c][node] += sum;
    }
    w->sums[d][node] += 1;
  }
}

/* Differences from the first node keep the gradient's digits on tiny cells. */
NDLS_KERNEL static void add_cells(const averaging *w) {
  const ndls_space *const space = w->solution->space;
  const int32_t d = space->mesh->dimension, count = space->mesh->cell_count;
  const int64_t n = space->nodes[NDLS_FIELD_U].basis.size;
  const int64_t rows = (int64_t)d * space->nodes[NDLS_FIELD_SIGMA].basis.size;
  const double *const u = w->solution->values[NDLS_FIELD_U];
  ndls_lanes rises[NDLS_MAX_BASIS_SIZE], slopes[3 * NDLS_MAX_BASIS_SIZE];
  for (int32_t first = 0; first < count; first += NDLS_LANES) {
    const int32_t *nodes[NDLS_LANES];
    for (int32_t l = 0; l < NDLS_LANES; l++)
      nodes[l] = space->nodes[NDLS_FIELD_U].of_cell + PetscMin(first + l, count - 1) * n;
    const ndls_lanes base = {u[*nodes[0]], u[*nodes[1]], u[*nodes[2]], u[*nodes[3]]};
    for (int64_t i = 0; i < n; i++)
      rises[i] =
          (ndls_lanes){u[nodes[0][i]], u[nodes[1][i]], u[nodes[2][i]], u[nodes[3][i]]} - base;
    ndls_multiply_lanes(true, false, (ndls_lane_product){n, rows, 1, rows, NULL, w->table, rises},
                        slopes);
    for (int32_t l = 0; l < NDLS_LANES && first + l < count; l++)
      NDLS_WITH_DIMENSION(d, add_cell, w, first + l, slopes, l);
  }
}

static void tabulate(const ndls_basis *u, const ndls_basis *sigma, double *table) {
  const int64_t d = u->dimension;
  for (int32_t a = 0; a < sigma->size; a++) {
    double lambda[4], gradients[NDLS_MAX_BASIS_SIZE][3];
    for (int32_t v = 0; v < 4; v++) lambda[v] = (double)sigma->lattice[a][v] / sigma->degree;
    ndls_basis_evaluate(u, lambda, NULL, gradients, NULL);
    for (int64_t i = 0; i < u->size; i++) {
      for (int64_t r = 0; r < d; r++) table[(i * sigma->size + a) * d + r] = gradients[i][r];
    }
  }
}

ndls_status ndls_average_gradient(ndls_solution *solution) {
  ndls_context *const context = solution->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_basis *const u = &solution->space->nodes[NDLS_FIELD_U].basis;
  const ndls_nodes *const sigma = &solution->space->nodes[NDLS_FIELD_SIGMA];
  const int32_t d = u->dimension;
  averaging w = {.solution = solution};
  NDLS_SCRATCH(context, w.table, (int64_t)u->size * sigma->basis.size * d);
  NDLS_SCRATCH(context, w.sums[0], (d + 1) * (int64_t)sigma->halo.count);
  for (int32_t c = 1; c < 4; c++) w.sums[c] = w.sums[c - 1] + (c <= d ? sigma->halo.count : 0);
  tabulate(u, &sigma->basis, w.table);
  NDLS_TRY(ndls_solution_update_ghosts(solution));
  add_cells(&w);
  for (int32_t c = 0; c <= d; c++)
    NDLS_TRY(ndls_halo_combine(&sigma->halo, w.sums[c], MPI_DOUBLE, MPI_SUM));
  for (int32_t node = 0; node < sigma->halo.owned; node++) {
    for (int32_t c = 0; c < d; c++)
      solution->values[NDLS_FIELD_SIGMA][node * d + c] = w.sums[c][node] / w.sums[3][node];
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
