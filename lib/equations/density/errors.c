/* The error of a density in L¹, and the cells in which it arises. */
#include "base/parallel.h"
#include "equations/density/density.h"
#include "form/forward/forward.h"
#include "form/forward/strips.h"
#include "form/forward/variations.h"
#include "loops/adaptive/surplus.h"
#include "mesh/geometry.h"

/* Where nothing spreads, the error is up to this many times that of the best polynomials. */
static const double PER_TOP_PART = 3;

ndls_status ndls_density_distance(const ndls_equation *self, const ndls_solution *density,
                                  const ndls_solution *reference, double *gaps, double *size) {
  const ndls_problem *const process = ((const ndls_forward_equation *)self->data)->process;
  const ndls_space *const space = reference->space;
  const double *const better = reference->values[NDLS_FIELD_U];
  NDLS_TRY(ndls_find_cell_distances(space, better, NULL, gaps));
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) *size += gaps[cell];
  NDLS_TRY(ndls_find_cell_distances(space, density->values[NDLS_FIELD_U], better, gaps));
  return process ? ndls_discount_strips(&process->form.conditions, space->mesh, 1, gaps) : NDLS_OK;
}

static ndls_status add_up(const ndls_mesh *mesh, const double *values, double *sum) {
  *sum = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) *sum += values[cell];
  return ndls_allreduce(mesh->object.context, sum, 1, MPI_DOUBLE, MPI_SUM);
}

/* Adds values by cell to the shares, scaled to the sum `total`. */
static ndls_status add_shares(const ndls_mesh *mesh, const double *values, double total,
                              double *shares) {
  double sum = 0;
  NDLS_TRY(add_up(mesh, values, &sum));
  for (int32_t cell = 0; isnormal(sum) && cell < mesh->cell_count; cell++)
    shares[cell] += total * (values[cell] / sum);
  return NDLS_OK;
}

/* The error of ∫ w p is Galerkin's form of the errors of v and of the dual solution for w. Their
 * surpluses stand in for those. */
static ndls_status weigh_by_dual(const ndls_problem *clone, const ndls_space *lower,
                                 const double *load, double *products) {
  const ndls_forward_system *const system = clone->forward;
  const ndls_nodal_system *const matrix = system->galerkin->matrix;
  const int64_t n = system->masses.size;
  ndls_two_degrees degrees;
  double *u = NULL;
  NDLS_SCRATCH(clone->object.context, u, ndls_nodes_of(matrix)->halo.count);
  NDLS_TRY(ndls_two_degrees_begin(lower, matrix->space, &degrees));
  NDLS_TRY(ndls_forward_solve_dual(system, ndls_nodal_settings_of(clone), load, u));
  for (int32_t cell = 0; cell < lower->mesh->cell_count; cell++) {
    double low[NDLS_MAX_BASIS_SIZE], of_u[NDLS_MAX_BASIS_SIZE], of_v[NDLS_MAX_BASIS_SIZE], sum = 0;
    ndls_find_surplus(&degrees, cell, u, low, of_u);
    ndls_find_surplus(&degrees, cell, ndls_forward_tests(system), low, of_v);
    for (int64_t k = 0; k < n * n; k++)
      sum += of_v[k / n] * ndls_nodal_cell(matrix, cell)[k] * of_u[k % n];
    products[cell] = fabs(sum);
  }
  return NDLS_OK;
}

/* The weight is the sign of each cell's difference in mass. */
static void load_gaps(const ndls_solution *raised, const ndls_solution *reference,
                      const ndls_cell_masses *masses, double *load) {
  const int64_t n = masses->size;
  for (int32_t cell = 0; cell < masses->mesh->cell_count; cell++) {
    double ones[NDLS_MAX_BASIS_SIZE], *const own = load + cell * n, gap = 0;
    for (int64_t i = 0; i < n; i++) ones[i] = 1;
    ndls_to_moments(masses, cell, ones, own);
    for (int64_t i = 0, k = cell * n; i < n; i++, k++)
      gap += own[i] * (reference->values[NDLS_FIELD_U][k] - raised->values[NDLS_FIELD_U][k]);
    for (int64_t i = 0; i < n; i++) own[i] *= (gap > 0) - (gap < 0);
  }
}

/* Where the errors arise that spread: by the dual solution if the density is stationary, and else
 * where its mass has been. */
static ndls_status trace_spread(const ndls_problem *problem, const ndls_problem *clone,
                                const ndls_solution *raised, const ndls_solution *reference,
                                double *origins) {
  const ndls_space *const space = reference->space;
  if (reference->is_time_step || !clone->forward) {
    for (int32_t cell = 0; cell < space->mesh->cell_count; cell++)
      origins[cell] = (reference->weighted_indicators ? reference->weighted_indicators
                                                      : reference->indicators)[cell];
    return NDLS_OK;
  }
  double *load = NULL;
  NDLS_SCRATCH(space->object.context, load, space->nodes[NDLS_FIELD_U].halo.count);
  load_gaps(raised, reference, &clone->forward->masses, load);
  NDLS_TRY(ndls_discount_strips(&problem->form.conditions, space->mesh, clone->forward->masses.size,
                                load));
  return weigh_by_dual(clone, problem->space->continuous, load, origins);
}

ndls_status ndls_trace_density(const ndls_problem *problem, ndls_problem *clone,
                               const ndls_solution *raised, ndls_verification *error) {
  ndls_solution *const reference = error->reference;
  const ndls_mesh *const mesh = reference->space->mesh;
  double *gaps = NULL, *origins = NULL, *shares = NULL, size = 0, distance = 0, local = 0;
  NDLS_SCRATCH(mesh->object.context, gaps, mesh->cell_count);
  NDLS_SCRATCH(mesh->object.context, origins, mesh->cell_count);
  NDLS_ALLOCATE(&reference->object.pool, shares, mesh->cell_count);
  NDLS_TRY(ndls_density_distance(&problem->form.stack[NDLS_BASE], raised, reference, gaps, &size));
  NDLS_TRY(add_up(mesh, gaps, &distance));
  NDLS_TRY(add_up(mesh, reference->indicators, &local));
  /* A control is made of the value's derivatives, which are far off in skewed slabs along a
   * constraint. */
  error->forbids_slabs = ndls_has_side(&problem->form.conditions, NDLS_CONDITION_CONSTRAINED);
  if (!isnormal(distance + local)) return NDLS_OK;
  const double explained = fmin(1, PER_TOP_PART * local / distance);
  NDLS_TRY(add_shares(mesh, reference->indicators, explained, shares));
  if (explained < 1) NDLS_TRY(trace_spread(problem, clone, raised, reference, origins));
  NDLS_TRY(add_shares(mesh, origins, 1 - explained, shares));
  error->contributions = shares;
  return NDLS_OK;
}
