#include "loops/adaptive/excess.h"

#include <math.h>

#include "base/parallel.h"
#include "mesh/geometry.h"

/* The largest of the errors that spread over the domain, over their mean. */
static const double SPREAD_PEAK = 3;
/* Beyond this magnification the error arises where u is flat, and no indicator shows it. */
static const double DEEP_WELL = 100;
/* From this share of the error on, it is put down to data that the quadrature misses. */
static const double MISSED_SHARE = 0.1;
/* Smooth data, such as a g that is no polynomial, keep less than this share of that at the
 * reference's degree. */
static const double KEPT_IF_SMOOTH = 0.35;

bool ndls_misses_data(const ndls_solution *solution, const ndls_verification *error) {
  const double missed = solution->verdict.missed;
  return solution->method == NDLS_METHOD_GALERKIN && missed > MISSED_SHARE * error->distance &&
         error->reference->verdict.missed > KEPT_IF_SMOOTH * missed;
}

bool ndls_error_spreads(const ndls_verification *error) {
  return 2 * SPREAD_PEAK * error->typical > error->largest;
}

/* Raises each cell's `excess` to its indicator in the units of u, scaled so that the largest is
 * `most`. If all are zero, all cells are alike. */
static ndls_status raise_to_indicators(const ndls_mesh *mesh, const double *indicators, double most,
                                       double *excess) {
  double *local = NULL, largest = 0;
  NDLS_SCRATCH(mesh->object.context, local, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double h = ndls_side_of_cube(mesh->dimension, ndls_mesh_cell_measure(mesh, cell));
    local[cell] = indicators[cell] / ndls_norm_of_bump(mesh->dimension, h);
    largest = ndls_larger(largest, local[cell]);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &largest, 1, MPI_DOUBLE, MPI_MAX));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    excess[cell] = fmax(excess[cell], largest > 0 ? local[cell] / largest * most : most);
  return NDLS_OK;
}

/* The indicators tell where the largest error arises, and those of the weighted J where the error
 * that spreads over the domain does. */
static ndls_status guess_excess(const ndls_solution *solution, const ndls_verification *error,
                                double reduction, double *excess) {
  const ndls_mesh *const mesh = solution->space->mesh;
  NDLS_TRY(raise_to_indicators(mesh, ndls_local_indicators(solution), reduction, excess));
  if (!solution->weighted_indicators) return NDLS_OK;
  return raise_to_indicators(mesh, solution->weighted_indicators,
                             fmin(1, SPREAD_PEAK * error->typical / error->largest) * reduction,
                             excess);
}

/* The fewest cells give a sum if all contribute alike. This finds that level, by Newton's method on
 * its logarithm. A contribution is the product of two errors, and so the square of an excess. A
 * density's is one error times the cell's measure. */
static ndls_status raise_to_contributions(const ndls_space *space, const double *contributions,
                                          double reduction, double *excess) {
  enum { ITERATIONS = 8 };
  const ndls_mesh *const mesh = space->mesh;
  const double order = space->degree + 1;
  const double power = space->continuous ? order + mesh->dimension : 2 * order; /* of h */
  const double cells_per_ratio = mesh->dimension / power;
  double level = 1 / (reduction * (double)ndls_mesh_cell_count(mesh));
  for (int32_t i = 0; i < ITERATIONS; i++) {
    double sums[2] = {0}; /* of the cells that stay, and of the others' children */
    for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
      const double own = contributions[cell];
      sums[own > level] += own > level ? level * pow(own / level, cells_per_ratio) : own;
    }
    NDLS_TRY(ndls_allreduce(mesh->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
    const double sum = sums[0] + sums[1];
    if (sums[1] == 0) break;
    level *= pow(reduction * sum, -fmin(2, sum / sums[1]));
  }
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    excess[cell] = fmax(excess[cell], pow(contributions[cell] / level, order / power));
  return NDLS_OK;
}

/* What neither solution has seen of the data shows in the indicators alone. */
static ndls_status trace_excess(const ndls_solution *solution, const ndls_verification *error,
                                double reduction, double *excess) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const double unseen = fmin(1, error->reference->verdict.missed / error->largest);
  const double of_seen = (1 - unseen) * reduction;
  for (int32_t cell = 0; error->local_errors && cell < mesh->cell_count; cell++)
    excess[cell] = fmax(excess[cell], of_seen * error->local_errors[cell]);
  if (error->contributions && of_seen > 1)
    NDLS_TRY(raise_to_contributions(solution->space, error->contributions, of_seen, excess));
  if (unseen * reduction <= 1 && of_seen > 1) return NDLS_OK;
  return raise_to_indicators(mesh, ndls_local_indicators(solution),
                             (of_seen > 1 ? unseen : 1) * reduction, excess);
}

ndls_status ndls_find_excess(const ndls_solution *solution, const ndls_verification *error,
                             double reduction, double **excess) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const bool is_traced = ndls_error_is_traced(error);
  const bool is_in_well = !is_traced && solution->magnification > DEEP_WELL &&
                          ndls_error_spreads(error) && !ndls_misses_data(solution, error);
  NDLS_SCRATCH(mesh->object.context, *excess, mesh->cell_count);
  for (int32_t cell = 0; (error->is_unresolved || is_in_well) && cell < mesh->cell_count; cell++)
    (*excess)[cell] = reduction;
  return (is_traced ? trace_excess : guess_excess)(solution, error, reduction, *excess);
}
