/* The system's life, and its solves. */
#include <math.h>

#include "base/parallel.h"
#include "form/galerkin/galerkin.h"

/* Of the load of λ, with room to spare. */
static const double ROUNDING = 1e-13;

ndls_status ndls_galerkin_system_create(ndls_space *space, const char *options,
                                        ndls_galerkin_system **system) {
  const int32_t count = space->nodes[NDLS_FIELD_U].halo.count;
  ndls_nodal_system *matrix = NULL;
  NDLS_TRY(ndls_nodal_create(space, options, &matrix));
  NDLS_CREATE(space->object.context, *system);
  ndls_pool *const pool = &(*system)->object.pool;
  NDLS_TRY(ndls_hold(pool, matrix));
  (*system)->matrix = matrix;
  NDLS_ALLOCATE(pool, (*system)->rhs, count);
  NDLS_ALLOCATE(pool, (*system)->unit_load, count);
  NDLS_ALLOCATE(pool, (*system)->cell_sizes, space->mesh->cell_count);
  return NDLS_OK;
}

ndls_status ndls_galerkin_find_kernel(const ndls_galerkin_system *system,
                                      ndls_nodal_settings settings, double **kernel,
                                      ndls_report *report) {
  NDLS_SCRATCH(system->object.context, *kernel,
               system->matrix->space->nodes[NDLS_FIELD_U].halo.count);
  if (system->anchor >= 0) (*kernel)[system->anchor] = 1;
  settings.is_transposed = true;
  return ndls_nodal_solve(system->matrix, settings, *kernel, report);
}

/* The system has a solution just if its right-hand side is orthogonal to that kernel. */
static ndls_status remove_constant(const ndls_galerkin_system *system, ndls_nodal_settings settings,
                                   double *constant, ndls_report *report) {
  ndls_context *const context = system->object.context;
  const int32_t owned = system->matrix->space->nodes[NDLS_FIELD_U].halo.owned;
  double *kernel = NULL, sums[2] = {0}, largest = 0;
  NDLS_TRY(ndls_galerkin_find_kernel(system, settings, &kernel, report));
  for (int32_t node = 0; node < owned; node++) {
    largest = fmax(largest, fabs(system->unit_load[node]));
    sums[0] += kernel[node] * system->rhs[node];
    sums[1] += kernel[node] * system->unit_load[node];
  }
  NDLS_TRY(ndls_allreduce(context, sums, 2, MPI_DOUBLE, MPI_SUM));
  *constant = sums[0] / sums[1];
  if (!isfinite(*constant))
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                     "the problem is not ergodic: every constant has a solution");
  bool is_left = false;
  for (int32_t node = 0; node < owned; node++) {
    system->rhs[node] -= *constant * system->unit_load[node];
    is_left |= fabs(system->rhs[node]) > ROUNDING * fabs(*constant) * largest;
  }
  /* For a constant f, u would be rounding alone, which no relative measure could tell from an
   * error. */
  NDLS_TRY(ndls_allreduce(context, &is_left, 1, MPI_C_BOOL, MPI_LOR));
  for (int32_t node = 0; !is_left && node < owned; node++) system->rhs[node] = 0;
  return NDLS_OK;
}

ndls_status ndls_galerkin_solve(ndls_galerkin_system *system, const ndls_form *form,
                                ndls_nodal_settings settings, double *constant,
                                ndls_report *report) {
  *constant = 0;
  if (ndls_has_trait(form, NDLS_ADDS_CONSTANT))
    NDLS_TRY(remove_constant(system, settings, constant, report));
  return ndls_nodal_solve(system->matrix, settings, system->rhs, report);
}
