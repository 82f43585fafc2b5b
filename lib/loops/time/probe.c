#include "loops/time/probe.h"

#include "element/lanes.h"
#include "mesh/search/tree.h"

enum { BLOCK = 16 }; /* points at a time, so that the loops over them vectorize */

static void enter(ndls_probe *probe, int32_t cell) {
  if (cell == probe->cell) return;
  const ndls_mesh *const mesh = probe->solution->space->mesh;
  const double *const origin = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[0]);
  double lambda[4];
  probe->cell = cell;
  for (int32_t i = 0; i < mesh->dimension; i++) probe->origin[i] = origin[i];
  ndls_mesh_barycentric(mesh, cell, probe->origin, lambda, probe->gradients);
}

static bool holds(const ndls_probe *probe, const double x[3]) {
  const int32_t d = probe->solution->space->mesh->dimension;
  bool is_inside = probe->cell >= 0;
  for (int32_t v = 0; is_inside && v <= d; v++) {
    double lambda = v == 0;
    for (int32_t i = 0; i < d; i++) lambda += probe->gradients[v][i] * (x[i] - probe->origin[i]);
    is_inside = lambda >= 0;
  }
  return is_inside;
}

int32_t ndls_probe_locate(ndls_probe *probe, const double x[3]) {
  if (holds(probe, x)) return probe->cell;
  const ndls_hit hit = ndls_tree_search(probe->solution->space->mesh, x, NULL, 0);
  if (hit.cell.rank < 0) return -1;
  enter(probe, hit.cell.index);
  return probe->cell;
}

/* As in element/lagrange.c, a basis function has one factor for each barycentric coordinate. */
static void find_factors(const ndls_probe *probe, double offsets[3][BLOCK], int32_t v,
                         double factors[NDLS_MAX_DEGREE + 1][BLOCK]) {
  const ndls_space *const space = probe->solution->space;
  double scaled[BLOCK];
  for (int32_t p = 0; p < BLOCK; p++) factors[0][p] = 1, scaled[p] = v == 0 ? space->degree : 0;
  for (int32_t i = 0; i < space->mesh->dimension; i++) {
    const double slope = space->degree * probe->gradients[v][i];
    for (int32_t p = 0; p < BLOCK; p++) scaled[p] += slope * offsets[i][p];
  }
  for (int32_t a = 1; a <= space->degree; a++) {
    const double inverse = 1.0 / a;
    for (int32_t p = 0; p < BLOCK; p++)
      factors[a][p] = factors[a - 1][p] * (scaled[p] - (a - 1)) * inverse;
  }
}

NDLS_KERNEL static void evaluate_block(const ndls_probe *probe, double offsets[3][BLOCK],
                                       double *restrict u) {
  const ndls_nodes *const nodes = &probe->solution->space->nodes[NDLS_FIELD_U];
  const ndls_basis *const basis = &nodes->basis;
  const int32_t *const own = nodes->of_cell + (int64_t)probe->cell * basis->size;
  double factors[4][NDLS_MAX_DEGREE + 1][BLOCK];
  for (int32_t v = 0; v <= basis->dimension; v++) find_factors(probe, offsets, v, factors[v]);
  for (int32_t n = 0; n < basis->size; n++) {
    const double value = probe->solution->values[NDLS_FIELD_U][own[n]], *of[4];
    for (int32_t v = 0; v < 4; v++) /* the first factor is 1 */
      of[v] = v <= basis->dimension ? factors[v][basis->lattice[n][v]] : factors[0][0];
#pragma omp simd
    for (int32_t p = 0; p < BLOCK; p++) u[p] += value * of[0][p] * of[1][p] * of[2][p] * of[3][p];
  }
}

void ndls_probe_evaluate(ndls_probe *probe, int32_t count, const double *const *x,
                         const int32_t *cells, double *u) {
  for (int32_t first = 0, size = 0; first < count; first += size) {
    size = 1;
    while (size < BLOCK && first + size < count && cells[first + size] == cells[first]) size++;
    if (cells[first] < 0) continue;
    enter(probe, cells[first]);
    double offsets[3][BLOCK] = {{0}}, values[BLOCK] = {0};
    for (int32_t i = 0; i < probe->solution->space->mesh->dimension; i++) {
      for (int32_t p = 0; p < size; p++) offsets[i][p] = x[i][first + p] - probe->origin[i];
    }
    evaluate_block(probe, offsets, values);
    for (int32_t p = 0; p < size; p++) u[first + p] = values[p];
  }
}
