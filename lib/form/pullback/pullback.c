/* The transposed solves, and the order of the parts. */
#include "form/pullback/pullback.h"

#include <string.h>

#include "base/parallel.h"
#include "form/cells/integral.h"

/* Under an ergodic constant. */
typedef struct ergodic {
  double *kernel; /* of the transposed system, with the product 1 with the load of f = 1 */
  double *means;  /* of the basis functions over the domain */
} ergodic;

static ndls_status dot(const ndls_halo *halo, const double *x, const double *y, double *sum) {
  *sum = 0;
  for (int32_t node = 0; node < halo->owned; node++) *sum += x[node] * (y ? y[node] : 1);
  return ndls_allreduce(halo->context, sum, 1, MPI_DOUBLE, MPI_SUM);
}

static ndls_status begin_ergodic(const ndls_galerkin_system *system, ndls_nodal_settings settings,
                                 ergodic *e) {
  const ndls_mesh *const mesh = system->matrix->space->mesh;
  const ndls_nodes *const nodes = ndls_nodes_of(system->matrix);
  const int32_t *node = nodes->of_cell;
  double mass = 0, means[NDLS_MAX_BASIS_SIZE] = {0};
  NDLS_TRY(ndls_galerkin_find_kernel(system, settings, &e->kernel, &(ndls_report){0}));
  NDLS_TRY(dot(&nodes->halo, e->kernel, system->unit_load, &mass));
  for (int32_t i = 0; i < nodes->halo.count; i++) e->kernel[i] /= mass;
  NDLS_SCRATCH(mesh->object.context, e->means, nodes->halo.count);
  NDLS_TRY(ndls_find_basis_means(mesh->object.context, &nodes->basis, means));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double share = ndls_mesh_cell_measure(mesh, cell) / mesh->measure;
    for (int32_t i = 0; i < nodes->basis.size; i++) e->means[*node++] += share * means[i];
  }
  return ndls_halo_combine(&nodes->halo, e->means, MPI_DOUBLE, MPI_SUM);
}

/* u has the mean zero, and so does its change. The constant takes up the mean of a residual, which
 * then moves a result only by `weight`. */
static ndls_status solve_ergodic(const ndls_galerkin_system *system, ndls_nodal_settings settings,
                                 const ergodic *e, double weight, double *z) {
  const ndls_halo *const halo = &ndls_nodes_of(system->matrix)->halo;
  double sum = 0;
  NDLS_TRY(dot(halo, z, NULL, &sum));
  for (int32_t node = 0; node < halo->count; node++) z[node] -= sum * e->means[node];
  NDLS_TRY(ndls_nodal_solve(system->matrix, settings, z, &(ndls_report){0}));
  NDLS_TRY(dot(halo, z, system->unit_load, &sum));
  for (int32_t node = 0; node < halo->count; node++) z[node] += (weight - sum) * e->kernel[node];
  return NDLS_OK;
}

static ndls_status solve_rows(const ndls_pull *pull, ndls_nodal_settings settings,
                              const double *constant_weights) {
  const ndls_galerkin_system *const system = pull->assembly.system;
  const double factor = ndls_constant_factor(pull->assembly.form);
  ergodic e = {0};
  settings.is_transposed = true;
  memcpy(pull->z, pull->loads, (size_t)(pull->sink->rows * pull->node_count) * sizeof(double));
  if (factor != 0) NDLS_TRY(begin_ergodic(system, settings, &e));
  for (int32_t r = 0; r < pull->sink->rows; r++) {
    double *const z = pull->z + r * pull->node_count;
    const double weight = constant_weights ? factor * constant_weights[r] : 0;
    NDLS_TRY(e.means ? solve_ergodic(system, settings, &e, weight, z)
                     : ndls_nodal_solve(system->matrix, settings, z, &(ndls_report){0}));
  }
  return NDLS_OK;
}

ndls_status ndls_pull_system(ndls_galerkin_system *system, const ndls_form *form,
                             const ndls_solution *u, ndls_nodal_settings settings,
                             const ndls_sink *sink, const double *loads,
                             const double *constant_weights, double *moments) {
  ndls_context *const context = system->object.context;
  const ndls_space *const space = system->matrix->space;
  const ndls_mesh *const mesh = space->mesh;
  const ndls_halo *const halo = &space->nodes[NDLS_FIELD_U].halo;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_pull pull = {{system, space, form, u, .quadrature = ndls_form_quadrature(form, space)},
                    sink,
                    halo->count,
                    .loads = loads,
                    .moments = moments};
  NDLS_SCRATCH(context, pull.z, sink->rows * pull.node_count);
  NDLS_TRY(solve_rows(&pull, settings, constant_weights));
  NDLS_TRY(ndls_galerkin_prepare_facets(&pull.assembly));
  pull.jumps = pull.assembly;
  NDLS_SCRATCH(
      context, pull.jumps.means,
      (int64_t)pull.jumps.facet_rule.size * mesh->entities[mesh->dimension - 1].halo.count);
  NDLS_TRY(ndls_pull_conditions(&pull));
  NDLS_TRY(ndls_pull_facets(&pull));
  NDLS_TRY(ndls_pull_cells(&pull));
  NDLS_TRY(ndls_pull_constraints(&pull));
  NDLS_TRY(ndls_pull_dirichlet(&pull));
  ndls_scratch_release(context, mark);
  for (int32_t r = 0; moments && r < sink->rows; r++)
    NDLS_TRY(ndls_halo_combine(halo, moments + r * pull.node_count, MPI_DOUBLE, MPI_SUM));
  return NDLS_OK;
}
