/* The A in the facets' terms, which each cell gives from just inside. Those terms vanish with the
 * error, so a linear equation may take dA there from its projection on the cell. That spares the
 * pullback most of its points. */
#include "algebra/dense.h"
#include "form/galerkin/test_functions.h"
#include "form/pullback/bends.h"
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
    if (pull->projection) pull->facet_weights[(int64_t)cell * (d + 1) * size + k] = weight;
    for (int32_t r = 0; !pull->projection && r < pull->sink->rows; r++) {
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
  if (!pull->projection) NDLS_TRY(ndls_sink_factors(pull->sink, at, &factors));
  for (int32_t g = 0; g < equation->cells.pack_count; g++) {
    for (int32_t l = 0; l < equation->cells.packs[g].count; l++)
      add_cell(pull, pass, &equation->cells.packs[g], l, factors);
  }
  if (pull->projection) return NDLS_OK;
  if (ndls_has_trait(&pass->form, NDLS_BY_RESIDUAL))
    return ndls_show_as_bends(pull->sink, at, &equation->iterate.state, factors);
  return ndls_sink_show_terms(pull->sink, &pass->form, equation, at,
                              pass->form.iterate ? &equation->iterate.state : NULL, factors);
}

static ndls_status begin_projection(ndls_pull *pull) {
  const ndls_galerkin_assembly *const a = &pull->assembly;
  ndls_context *const context = a->space->object.context;
  ndls_rule rule;
  ndls_basis_table table;
  double *mass = NULL, *moments = NULL;
  NDLS_TRY(ndls_rule_create(context, a->space->mesh->dimension, a->quadrature, &rule));
  NDLS_TRY(ndls_tabulate_field(a->space, NDLS_FIELD_U, &rule, &table));
  const int64_t n = table.size, width = rule.size, count = a->cell_facets.size;
  NDLS_SCRATCH(context, mass, n * n);
  NDLS_SCRATCH(context, moments, n * width);
  NDLS_SCRATCH(context, pull->projection, count * width);
  NDLS_SCRATCH(context, pull->facet_weights, count * a->space->mesh->cell_count);
  for (int64_t q = 0; q < width; q++) {
    for (int64_t i = 0; i < n; i++) {
      moments[i * width + q] = rule.weights[q] * table.values[q * n + i];
      for (int64_t j = 0; j < n; j++)
        mass[i * n + j] += moments[i * width + q] * table.values[q * n + j];
    }
  }
  NDLS_REQUIRE(context, ndls_invert_definite(table.size, mass),
               "the rule of the cells has too few points for the degree");
  for (int64_t k = 0; k < count; k++) {
    for (int64_t i = 0; i < n; i++) {
      double dual = 0;
      for (int64_t j = 0; j < n; j++) dual += a->facet_table.values[k * n + j] * mass[j * n + i];
      for (int64_t q = 0; q < width; q++)
        pull->projection[k * width + q] += dual * moments[i * width + q];
    }
  }
  return NDLS_OK;
}

/* Adds one row's factors at point k of a cell's facets to the cell's own points, from `first` on.
 */
static void spread_point(const ndls_pull *pull, const ndls_pass *cells, int32_t k,
                         const double n[3], double factor, int64_t first,
                         const ndls_terms *factors) {
  const double *const shares = pull->projection + (int64_t)k * cells->rule.size;
  for (int32_t i = 0; i < cells->mesh->dimension; i++) {
    for (int32_t j = 0; j < cells->mesh->dimension; j++) {
      double *const entries = factors->A[i][j] + first;
      const double own = factor * (n[i] * n[j]);
      for (int64_t q = 0; q < cells->rule.size; q++) entries[q * NDLS_LANES] += own * shares[q];
    }
  }
}

void ndls_add_facet_factors(const ndls_pull *pull, const ndls_pass *cells,
                            const ndls_terms *factors) {
  const int32_t size = pull->assembly.facet_rule.size, count = pull->assembly.cell_facets.size;
  for (const ndls_pack *pack = cells->packs; pack < cells->packs + cells->pack_count; pack++) {
    for (int32_t l = 0; l < pack->count; l++) {
      const int32_t cell = pack->cells[l];
      double gradients[4][3];
      find_gradients(cells->mesh, cell, gradients);
      for (int32_t k = 0; k < count; k++) {
        const double weight = pull->facet_weights[(int64_t)cell * count + k];
        for (int32_t r = 0; r < pull->sink->rows; r++)
          spread_point(pull, cells, k, gradients[k / size],
                       -weight * ndls_z_on_facet(pull, r, cell, k / size, k % size),
                       (int64_t)pack->offset * NDLS_LANES + l, &factors[r]);
      }
    }
  }
}

ndls_status ndls_pull_facets(ndls_pull *pull) {
  const ndls_galerkin_assembly *const a = &pull->assembly;
  ndls_context *const context = a->space->object.context;
  const int32_t d = a->space->mesh->dimension;
  ndls_rule inside = {.size = a->cell_facets.size};
  ndls_test_pass pass;
  if (!a->form->iterate) NDLS_TRY(begin_projection(pull));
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
