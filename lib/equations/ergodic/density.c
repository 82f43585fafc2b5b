/* The invariant density. J's minimizer makes W² r orthogonal to all that the operator can reach,
 * which is the adjoint equation. So the density is W² r of the response to λ. It jumps where A
 * does, so each cell has its own polynomial: the projection in L². */
#include "algebra/dense.h"
#include "base/parallel.h"
#include "equations/ergodic/ergodic.h"
#include "form/cells/integral.h"
#include "form/functional/functional.h"
#include "form/galerkin/test_functions.h"
#include "mesh/geometry.h"

/* The limit is a share of its mass. The density is an order less accurate than the gradient of u.
 */
static const ndls_cause UNRESOLVED = {.name = "density", .limit = 0.1};

/* The matrix that takes values times weights at the rule's points to the projection's nodal values.
 */
static ndls_status find_projection(ndls_context *context, const ndls_rule *rule,
                                   const ndls_basis_table *table, double **projection) {
  const int64_t n = table->size;
  double *mass = NULL;
  NDLS_SCRATCH(context, mass, n * n);
  NDLS_SCRATCH(context, *projection, rule->size * n);
  for (int64_t q = 0; q < rule->size; q++) {
    for (int64_t k = 0; k < n * n; k++)
      mass[k] += rule->weights[q] * table->values[q * n + k / n] * table->values[q * n + k % n];
  }
  (void)ndls_invert_definite(table->size, mass);
  for (int64_t q = 0; q < rule->size; q++) {
    for (int64_t k = 0; k < n * n; k++)
      (*projection)[q * n + k / n] += mass[k] * table->values[q * n + k % n];
  }
  return NDLS_OK;
}

static void project_pack(const ndls_functional_pass *pass, const ndls_pack *pack, int64_t n,
                         const double *projection, double *nodal) {
  for (int64_t q = 0; q < pass->equation.cells.rule.size; q++) {
    const ndls_lanes weight = ndls_pack_part(pack, pass->residual_weights)[q];
    const ndls_lanes mass = weight * (weight * ndls_pack_part(pack, pass->residuals)[q]);
    for (int32_t l = 0; l < pack->count; l++) {
      for (int64_t i = 0; i < n; i++)
        nodal[pack->cells[l] * n + i] += projection[q * n + i] * (mass[l] / pack->volume[l]);
    }
  }
}

static ndls_status project(const ndls_linear_solve *solve, const ndls_solution *response,
                           double *nodal) {
  const ndls_form form = ndls_form_without_data(solve->form);
  const ndls_space *const space = response->space;
  ndls_functional_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  ndls_samples samples;
  double *projection = NULL;
  NDLS_TRY(ndls_functional_begin(&form, space, ndls_form_quadrature(&form, space), &pass));
  NDLS_TRY(ndls_samples_begin(cells, response, &samples));
  const ndls_basis_table *const table = &samples.tables[NDLS_FIELD_U];
  NDLS_TRY(find_projection(space->object.context, &cells->rule, table, &projection));
  while (ndls_pass_next(cells)) {
    NDLS_TRY(ndls_terms_load(&pass.equation));
    NDLS_TRY(ndls_functional_weigh(&pass, solve->weights));
    ndls_functional_sample(&pass, &samples);
    for (int32_t g = 0; g < cells->pack_count; g++)
      project_pack(&pass, &cells->packs[g], table->size, projection, nodal);
  }
  return NDLS_OK;
}

static void project_test_function(const ndls_test_pass *pass, const ndls_basis_table *table,
                                  const ndls_nodes *nodes, const ndls_pack *pack, const double *v,
                                  const double *projection, double *nodal) {
  const int64_t n = table->size;
  ndls_lanes tests[NDLS_MAX_BASIS_SIZE];
  for (int64_t q = 0; q < pass->equation.cells.rule.size; q++) {
    ndls_test_functions(nodes->basis.dimension, pass, table, pack, q, tests);
    for (int32_t l = 0; l < pack->count; l++) {
      double mass = 0;
      for (int64_t i = 0; i < n; i++)
        mass += tests[i][l] * v[nodes->of_cell[pack->cells[l] * n + i]];
      for (int64_t i = 0; i < n; i++)
        nodal[pack->cells[l] * n + i] += projection[q * n + i] * (mass / pack->volume[l]);
    }
  }
}

/* In Galerkin's method it is the test function that the transposed matrix takes to zero. */
static ndls_status project_kernel(const ndls_problem *problem, const ndls_form *form,
                                  double *nodal) {
  const ndls_space *const space = problem->space;
  ndls_context *const context = space->object.context;
  ndls_rule rule;
  ndls_test_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  ndls_basis_table tables[2];
  double *kernel = NULL, *projection = NULL;
  NDLS_TRY(ndls_galerkin_find_kernel(problem->galerkin, ndls_nodal_settings_of(problem), &kernel,
                                     &(ndls_report){0}));
  NDLS_TRY(
      ndls_rule_create(context, space->mesh->dimension, ndls_form_quadrature(form, space), &rule));
  NDLS_TRY(ndls_test_pass_begin(form, space, rule, &pass));
  NDLS_TRY(ndls_tabulate(space, &rule, tables));
  NDLS_TRY(find_projection(context, &rule, &tables[NDLS_FIELD_U], &projection));
  while (ndls_pass_next(cells)) {
    NDLS_TRY(ndls_test_pass_load(&pass));
    for (int32_t g = 0; g < cells->pack_count; g++)
      project_test_function(&pass, &tables[NDLS_FIELD_U], &space->nodes[NDLS_FIELD_U],
                            &cells->packs[g], kernel, projection, nodal);
  }
  return NDLS_OK;
}

/* Scales the values to the mass 1. */
static ndls_status store_density(ndls_solution *solution, double *nodal) {
  ndls_context *const context = solution->object.context;
  const ndls_basis *const basis = &solution->space->nodes[NDLS_FIELD_U].basis;
  const int64_t n = basis->size, cell_count = solution->space->mesh->cell_count;
  double *means = NULL, shares[NDLS_MAX_BASIS_SIZE];
  ndls_integral mass;
  NDLS_SCRATCH(context, means, cell_count);
  NDLS_TRY(ndls_integrate(solution->space, nodal, NULL, &mass));
  NDLS_TRY(ndls_find_basis_means(context, basis, shares));
  for (int64_t k = 0; k < cell_count * n; k++) {
    nodal[k] /= mass.value;
    means[k / n] += shares[k % n] * nodal[k];
  }
  NDLS_TRY(ndls_solution_set_cell_field(solution, NDLS_DENSITY_NODES, basis->size, nodal));
  return ndls_solution_set_cell_field(solution, "density", 1, means);
}

ndls_status ndls_add_density(const ndls_problem *problem, const ndls_linear_solve *solve) {
  const ndls_space *const space = solve->solution->space;
  ndls_context *const context = space->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  double *nodal = NULL;
  NDLS_SCRATCH(context, nodal,
               (int64_t)space->mesh->cell_count * space->nodes[NDLS_FIELD_U].basis.size);
  NDLS_TRY(ndls_minimizes_j(problem) ? project(solve, problem->auxiliary, nodal)
                                     : project_kernel(problem, solve->form, nodal));
  NDLS_TRY(store_density(solve->solution, nodal));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* Its error in L¹ is about its distance from its cell means, to the power of its order. The nodes,
 * which lie far out in their cells, show twice that distance. */
static ndls_status doubt_density(ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  int32_t n = 0;
  const double *const nodal = ndls_solution_cell_field(solution, NDLS_DENSITY_NODES, &n);
  const double *const means = ndls_solution_cell_field(solution, "density", NULL);
  double *parts = NULL, distance = 0;
  NDLS_SCRATCH(mesh->object.context, parts, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t i = 0; i < n; i++) parts[cell] += fabs(nodal[(int64_t)cell * n + i] - means[cell]);
    distance += parts[cell] *= ndls_mesh_cell_measure(mesh, cell) / (2 * n);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &distance, 1, MPI_DOUBLE, MPI_SUM));
  const double error = pow(distance, fmax(1, solution->space->degree - 1));
  double place[3];
  NDLS_TRY(ndls_locate_largest(mesh, parts, place));
  ndls_doubt(&solution->verdict, &UNRESOLVED, error, place,
             "the solution is doubtful: the invariant density varies too fast for the cells near "
             "%s. " NDLS_ADVICE_ON_DOUBT,
             ndls_point_text(mesh->dimension, place).text);
  return NDLS_OK;
}

/* The polynomials undershoot where the density is steep. Each is drawn towards its mean until no
 * node is negative, which keeps its mass and the order of its error. */
static ndls_status remove_undershoots(ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  int32_t n = 0;
  const double *const old = ndls_solution_cell_field(solution, NDLS_DENSITY_NODES, &n);
  const double *const means = ndls_solution_cell_field(solution, "density", NULL);
  double *nodal = NULL;
  NDLS_SCRATCH(mesh->object.context, nodal, (int64_t)mesh->cell_count * n);
  for (int64_t cell = 0; cell < mesh->cell_count; cell++) {
    const double mean = means[cell];
    double least = 0;
    for (int32_t i = 0; i < n; i++) least = fmin(least, old[cell * n + i]);
    for (int64_t k = cell * n; k < (cell + 1) * n && mean > 0; k++)
      nodal[k] = (old[k] - least) * (mean / (mean - least));
  }
  return store_density(solution, nodal);
}

ndls_status ndls_judge_density(ndls_solution *solution) {
  const ndls_mark mark = ndls_scratch_mark(solution->object.context);
  NDLS_TRY(doubt_density(solution));
  NDLS_TRY(remove_undershoots(solution));
  ndls_scratch_release(solution->object.context, mark);
  return NDLS_OK;
}
