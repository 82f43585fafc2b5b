/* z is split into its interpolant of the solution's degree, and the surplus. The residual is
 * orthogonal to the first but for quadrature, g and the like, so neither part has large terms that
 * cancel. */
#include "loops/adaptive/adjoint.h"

#include "base/parallel.h"
#include "form/galerkin/galerkin.h"

enum { LOW, HIGH };

bool ndls_has_adjoint(const ndls_problem *clone, const ndls_solution *solution) {
  return solution->method == NDLS_METHOD_GALERKIN && !solution->is_time_step &&
         !ndls_minimizes_j(clone) && clone->galerkin && clone->has_matrix &&
         clone->space->mesh == solution->space->mesh;
}

static ndls_status share_among_cells(const ndls_mesh *mesh, const ndls_nodes *nodes,
                                     double *values) {
  int *counts = NULL;
  NDLS_SCRATCH(mesh->object.context, counts, nodes->halo.count);
  for (int64_t k = 0; k < (int64_t)mesh->cell_count * nodes->basis.size; k++)
    counts[nodes->of_cell[k]]++;
  NDLS_TRY(ndls_halo_combine(&nodes->halo, counts, MPI_INT, MPI_SUM));
  for (int32_t node = 0; node < nodes->halo.count; node++) values[node] /= counts[node];
  return NDLS_OK;
}

static ndls_status restrict_residual(const ndls_mesh *mesh, const ndls_adjoint *a) {
  const ndls_nodes *const low = a->degrees.low, *const high = a->degrees.high;
  for (int64_t cell = 0; cell < mesh->cell_count; cell++) {
    const int32_t *const targets = low->of_cell + cell * low->basis.size;
    const double *entry = a->degrees.up;
    for (int32_t i = 0; i < high->basis.size; i++) {
      const double residual = a->residuals[HIGH][high->of_cell[cell * high->basis.size + i]];
      for (int32_t j = 0; j < low->basis.size; j++)
        a->residuals[LOW][targets[j]] += *entry++ * residual;
    }
  }
  NDLS_TRY(ndls_halo_combine(&low->halo, a->residuals[LOW], MPI_DOUBLE, MPI_SUM));
  return share_among_cells(mesh, low, a->residuals[LOW]);
}

ndls_status ndls_adjoint_of_residual(const ndls_space *low, const ndls_space *space,
                                     const double *residual, ndls_adjoint *adjoint) {
  NDLS_TRY(ndls_two_degrees_begin(low, space, &adjoint->degrees));
  const ndls_nodes *const high = adjoint->degrees.high;
  NDLS_SCRATCH(space->object.context, adjoint->residuals[LOW], adjoint->degrees.low->halo.count);
  NDLS_SCRATCH(space->object.context, adjoint->residuals[HIGH], high->halo.count);
  for (int32_t node = 0; node < high->halo.count; node++)
    adjoint->residuals[HIGH][node] = space->fixed_tags[node] < 0 ? residual[node] : 0;
  NDLS_TRY(share_among_cells(space->mesh, high, adjoint->residuals[HIGH]));
  return restrict_residual(space->mesh, adjoint);
}

ndls_status ndls_adjoint_begin(ndls_problem *clone, const ndls_solution *solution,
                               const ndls_solution *raised, const ndls_solution *reference,
                               ndls_adjoint *adjoint) {
  const ndls_form form = ndls_form_at(&clone->form, reference);
  ndls_solution *lifted = NULL;
  adjoint->clone = clone;
  NDLS_TRY(ndls_problem_lift(clone, &form, raised, &lifted));
  NDLS_TRY(ndls_galerkin_assemble(clone->galerkin, &form, lifted, false));
  return ndls_adjoint_of_residual(solution->space, clone->space, clone->galerkin->rhs, adjoint);
}

static double sum_on_cell(const ndls_nodes *nodes, int64_t cell, const double *residuals,
                          const double *weights) {
  double sum = 0;
  for (int32_t i = 0; i < nodes->basis.size; i++)
    sum += residuals[nodes->of_cell[cell * nodes->basis.size + i]] * weights[i];
  return sum;
}

void ndls_weigh_residual(const ndls_adjoint *adjoint, int32_t cell_count, const double *z,
                         double *contributions) {
  for (int32_t cell = 0; cell < cell_count; cell++) {
    double interpolant[NDLS_MAX_BASIS_SIZE], surplus[NDLS_MAX_BASIS_SIZE];
    ndls_find_surplus(&adjoint->degrees, cell, z, interpolant, surplus);
    contributions[cell] =
        sum_on_cell(adjoint->degrees.high, cell, adjoint->residuals[HIGH], surplus) +
        sum_on_cell(adjoint->degrees.low, cell, adjoint->residuals[LOW], interpolant);
  }
}

ndls_status ndls_attribute(const ndls_adjoint *adjoint, double *load, double *contributions) {
  const ndls_problem *const clone = adjoint->clone;
  ndls_nodal_settings settings = ndls_nodal_settings_of(clone);
  settings.is_transposed = true;
  NDLS_TRY(ndls_nodal_solve(clone->galerkin->matrix, settings, load, &(ndls_report){0}));
  ndls_weigh_residual(adjoint, clone->space->mesh->cell_count, load, contributions);
  return NDLS_OK;
}
