/* An error is local where the cell cannot follow u, which the reference's surplus shows. The rest
 * has spread from elsewhere, as in a well or down a stream, and the adjoint traces it back. */
#include "loops/adaptive/origins.h"

#include <math.h>

#include "base/parallel.h"
#include "loops/adaptive/adjoint.h"
#include "mesh/geometry.h"

/* Galerkin's method is up to this many times worse than interpolation where nothing spreads. */
static const double PER_SURPLUS = 3;

static ndls_status find_local_errors(const ndls_solution *solution, const ndls_solution *reference,
                                     double *local, double *largest) {
  ndls_two_degrees degrees;
  NDLS_TRY(ndls_two_degrees_begin(solution->space, reference->space, &degrees));
  for (int32_t cell = 0; cell < solution->space->mesh->cell_count; cell++) {
    double interpolant[NDLS_MAX_BASIS_SIZE], surplus[NDLS_MAX_BASIS_SIZE];
    ndls_find_surplus(&degrees, cell, reference->values[NDLS_FIELD_U], interpolant, surplus);
    for (int32_t i = 0; i < degrees.high->basis.size; i++)
      local[cell] = ndls_larger(local[cell], fabs(surplus[i]));
    *largest = ndls_larger(*largest, local[cell]);
  }
  return ndls_allreduce(solution->object.context, largest, 1, MPI_DOUBLE, MPI_MAX);
}

/* The `largest` surplus stands for this share of the error. One that is hidden may stand for more.
 */
static ndls_status turn_into_shares(const ndls_verification *error, double largest,
                                    double explained, double *local) {
  const ndls_mesh *const mesh = error->reference->space->mesh;
  const double seen = fmin(1, NDLS_MOST_SAFETY * error->distance / error->largest);
  double size = 0, most = 0;
  NDLS_TRY(ndls_solution_norm(error->reference, NDLS_NORM_MAX, &size));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    local[cell] = fmax(seen * explained * ndls_share_of(local[cell], largest),
                       ndls_share_of(error->hidden[cell], size) / error->largest);
    most = ndls_larger(most, local[cell]);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &most, 1, MPI_DOUBLE, MPI_MAX));
  for (int32_t cell = 0; most > 0 && cell < mesh->cell_count; cell++)
    local[cell] *= fmax(1, explained / most);
  return NDLS_OK;
}

/* The load of the mean under a weight that is the cube of the difference, and so lies where that is
 * large. `gaps` are shares of the largest. */
static ndls_status weigh_by_gaps(const ndls_space *space, const double *gaps, double *load) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const int32_t *node = nodes->of_cell;
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    const double share = ndls_mesh_cell_measure(space->mesh, cell) / space->mesh->measure;
    for (int32_t i = 0; i < nodes->basis.size; i++, node++)
      load[*node] += share * gaps[*node] * gaps[*node] * gaps[*node];
  }
  return ndls_halo_combine(&nodes->halo, load, MPI_DOUBLE, MPI_SUM);
}

static ndls_status find_contributions(ndls_problem *clone, const ndls_solution *solution,
                                      const ndls_solution *raised, const double *gaps,
                                      ndls_verification *error) {
  ndls_context *const context = clone->object.context;
  const int32_t count = clone->space->mesh->cell_count;
  ndls_adjoint adjoint;
  double *load = NULL, *shares = NULL, total = 0;
  NDLS_SCRATCH(context, load, clone->space->nodes[NDLS_FIELD_U].halo.count);
  NDLS_ALLOCATE(&error->reference->object.pool, shares, count);
  NDLS_TRY(weigh_by_gaps(clone->space, gaps, load));
  NDLS_TRY(ndls_adjoint_begin(clone, solution, raised, error->reference, &adjoint));
  NDLS_TRY(ndls_attribute(&adjoint, load, shares));
  for (int32_t cell = 0; cell < count; cell++) total += fabs(shares[cell]);
  NDLS_TRY(ndls_allreduce(context, &total, 1, MPI_DOUBLE, MPI_SUM));
  if (!isnormal(total)) return NDLS_OK;
  for (int32_t cell = 0; cell < count; cell++) shares[cell] = fabs(shares[cell]) / total;
  error->contributions = shares;
  return NDLS_OK;
}

ndls_status ndls_trace_error(ndls_problem *clone, const ndls_solution *solution,
                             const ndls_solution *raised, ndls_verification *error) {
  ndls_context *const context = clone->object.context;
  const int32_t cells = clone->space->mesh->cell_count;
  const int32_t nodes = clone->space->nodes[NDLS_FIELD_U].halo.count;
  double *gaps = NULL, *local = NULL, distance = 0, largest = 0;
  NDLS_SCRATCH(context, gaps, nodes);
  for (int32_t node = 0; node < nodes; node++) {
    gaps[node] = error->reference->values[NDLS_FIELD_U][node] - raised->values[NDLS_FIELD_U][node];
    distance = ndls_larger(distance, fabs(gaps[node]));
  }
  NDLS_TRY(ndls_allreduce(context, &distance, 1, MPI_DOUBLE, MPI_MAX));
  if (!isnormal(distance)) return NDLS_OK;
  NDLS_ALLOCATE(&error->reference->object.pool, local, cells);
  NDLS_TRY(find_local_errors(solution, error->reference, local, &largest));
  NDLS_TRY(turn_into_shares(error, largest, fmin(1, PER_SURPLUS * largest / distance), local));
  error->local_errors = local;
  if (distance <= PER_SURPLUS * largest) return NDLS_OK;
  for (int32_t node = 0; node < nodes; node++) gaps[node] /= distance;
  return find_contributions(clone, solution, raised, gaps, error);
}
