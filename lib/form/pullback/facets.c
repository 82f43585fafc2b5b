/* The A in the facets' terms, which each cell gives from just inside. */
#include "form/galerkin/test_functions.h"
#include "form/pullback/pullback.h"
#include "mesh/geometry.h"
#include "mesh/search/tree.h"

/* As in the assembly. */
static const double INSET = 1e-5;

double ndls_z_on_facet(const ndls_pull *pull, int32_t r, int32_t cell, int32_t facet, int32_t q) {
  const ndls_galerkin_assembly *const a = &pull->assembly;
  const int64_t n = a->facet_table.size;
  const int32_t *const nodes = a->space->nodes[NDLS_FIELD_U].of_cell + cell * n;
  const double *const values = a->facet_table.values + (facet * a->facet_rule.size + q) * n;
  double sum = 0;
  for (int32_t k = 0; k < a->facet_node_count; k++) {
    const int32_t i = a->facet_nodes[facet][k];
    sum += values[i] * pull->z[r * pull->node_count + nodes[i]];
  }
  return sum;
}

static void find_gradients(const ndls_mesh *mesh, int32_t cell, double gradients[4][3]) {
  double lambda[4];
  ndls_mesh_barycentric(mesh, cell, (const double[3]){0}, lambda, gradients);
}

/* The gradient of the coordinate that vanishes on a facet is −|F| n / (d |K|). */
static void add_slopes(const ndls_galerkin_assembly *a, int32_t cell) {
  const ndls_mesh *const mesh = a->space->mesh;
  const int64_t d = mesh->dimension, n = a->facet_table.size;
  const int32_t *const nodes = a->space->nodes[NDLS_FIELD_U].of_cell + cell * n;
  const double *const u = a->origin->values[NDLS_FIELD_U];
  const double size = -(double)d * ndls_mesh_cell_measure(mesh, cell);
  double gradients[4][3], rises[NDLS_MAX_BASIS_SIZE];
  find_gradients(mesh, cell, gradients);
  for (int64_t j = 1; j < n; j++) rises[j] = u[nodes[j]] - u[nodes[0]];
  for (int32_t facet = 0; facet <= d; facet++) {
    if (ndls_facet_is_on_boundary(mesh, cell, facet)) continue;
    double across[3] = {0};
    for (int32_t r = 0; r < d; r++) across[r] = size * ndls_dot(gradients[r + 1], gradients[facet]);
    for (int32_t q = 0; q < a->facet_rule.size; q++) {
      double(*const basis)[3] = a->facet_table.gradients + (facet * a->facet_rule.size + q) * n;
      double slope = 0;
      for (int64_t j = 1; j < n; j++) {
        for (int32_t r = 0; r < d; r++) slope += across[r] * basis[j][r] * rises[j];
      }
      *ndls_on_facet(a, NDLS_MEAN, cell, facet, q) += a->facet_rule.weights[q] * slope;
    }
  }
}

static ndls_status find_jumps(const ndls_galerkin_assembly *a) {
  const ndls_mesh *const mesh = a->space->mesh;
  const ndls_halo *const facets = &mesh->entities[mesh->dimension - 1].halo;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) add_slopes(a, cell);
  for (int64_t q = 0; q < a->facet_rule.size; q++)
    NDLS_TRY(ndls_halo_combine(facets, a->means + q * facets->count, MPI_DOUBLE, MPI_SUM));
  return NDLS_OK;
}

static void add_cell(const ndls_pull *pull, const ndls_test_pass *pass, const ndls_pack *pack,
                     int32_t lane, const ndls_terms *factors) {
  const ndls_mesh *const mesh = pass->equation.cells.mesh;
  const int32_t d = mesh->dimension, size = pull->jumps.facet_rule.size, cell = pack->cells[lane];
  double gradients[4][3];
  find_gradients(mesh, cell, gradients);
  for (int32_t k = 0; k < (d + 1) * size; k++) {
    const int32_t facet = k / size, q = k % size, p = (pack->offset + k) * NDLS_LANES + lane;
    if (pass->equation.contact && pass->equation.contact[p] != 0) continue;
    const double *const n = gradients[facet];
    const double weight = (ndls_facet_is_on_boundary(mesh, cell, facet) ? 1 : 0.5) *
                          pass->gamma[p] * *ndls_on_facet(&pull->jumps, NDLS_MEAN, cell, facet, q) /
                          ndls_dot(n, n);
    for (int32_t r = 0; r < pull->sink->rows; r++) {
      const double factor = -weight * ndls_z_on_facet(pull, r, cell, facet, q);
      for (int32_t i = 0; i < d; i++) {
        for (int32_t j = 0; j < d; j++) factors[r].A[i][j][p] = factor * (n[i] * n[j]);
      }
    }
  }
}

static ndls_status pull_batch(const ndls_pull *pull, ndls_test_pass *pass) {
  ndls_terms_pass *const equation = &pass->equation;
  const ndls_points *const at = &equation->cells.batch.points;
  ndls_terms *factors = NULL;
  NDLS_TRY(ndls_test_pass_load(pass));
  NDLS_TRY(ndls_sink_factors(pull->sink, at, &factors));
  for (int32_t g = 0; g < equation->cells.pack_count; g++) {
    for (int32_t l = 0; l < equation->cells.packs[g].count; l++)
      add_cell(pull, pass, &equation->cells.packs[g], l, factors);
  }
  return ndls_sink_show_terms(pull->sink, &pass->form, equation, at,
                              pass->form.iterate ? &equation->iterate.state : NULL, factors);
}

ndls_status ndls_pull_facets(const ndls_pull *pull) {
  const ndls_galerkin_assembly *const a = &pull->assembly;
  ndls_context *const context = a->space->object.context;
  const int32_t d = a->space->mesh->dimension;
  ndls_rule inside = {.size = a->cell_facets.size};
  ndls_test_pass pass;
  NDLS_TRY(find_jumps(&pull->jumps));
  NDLS_SCRATCH(context, inside.points, inside.size);
  for (int32_t k = 0; k < inside.size; k++) {
    for (int32_t v = 0; v <= d; v++)
      inside.points[k][v] = (1 - INSET) * a->cell_facets.points[k][v] + INSET / (d + 1);
  }
  NDLS_TRY(ndls_test_pass_begin(a->form, a->space, inside, &pass));
  while (ndls_pass_next(&pass.equation.cells)) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(pull_batch(pull, &pass));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}
