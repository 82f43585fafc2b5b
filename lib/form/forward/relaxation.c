#include "form/forward/relaxation.h"

#include <float.h>

#include "base/parallel.h"
#include "form/cells/integral.h"

/* The slopes of a function on the unit cube that is unlikely to have the same mean in two wells. */
static const double TILT[3] = {1.9, 1.3, 0.8};

static double tilted(const ndls_mesh *mesh, int32_t cell, const ndls_basis *basis, int32_t node) {
  double exponent = 0;
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    const double *const x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[v]);
    for (int32_t i = 0; i < 3 && i < mesh->dimension; i++)
      exponent += basis->lattice[node][v] * TILT[i] * (x[i] - mesh->lower[i]) /
                  (mesh->upper[i] - mesh->lower[i]);
  }
  return exp(exponent / basis->degree);
}

/* The dual solution for that function is its integral along the process, less its mean. */
ndls_status ndls_find_relaxation_times(const ndls_forward_system *s, ndls_nodal_settings settings,
                                       double *mean, double *times) {
  const ndls_space *const space = s->space->continuous;
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const int64_t n = nodes->basis.size;
  double *load = NULL, *u = NULL;
  ndls_integral integral = {0, 1};
  NDLS_SCRATCH(s->object.context, load, space->mesh->cell_count * n);
  NDLS_SCRATCH(s->object.context, u, nodes->halo.count);
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    double values[NDLS_MAX_BASIS_SIZE];
    for (int32_t i = 0; i < n; i++) values[i] = tilted(space->mesh, cell, &nodes->basis, i);
    ndls_to_moments(&s->masses, cell, values, load + cell * n);
  }
  NDLS_TRY(ndls_forward_solve_dual(s, settings, load, u));
  if (s->galerkin->floats) NDLS_TRY(ndls_integrate(space, u, nodes->of_cell, &integral));
  for (int32_t node = 0; node < nodes->halo.count; node++)
    u[node] = fabs(u[node] - integral.value / integral.measure);
  NDLS_TRY(ndls_integrate(space, u, nodes->of_cell, &integral));
  *mean = integral.value / integral.measure;
  for (int64_t k = 0; k < space->mesh->cell_count * n; k++)
    times[k / n] = fmax(times[k / n], u[nodes->of_cell[k]]);
  return NDLS_OK;
}

/* The anchor takes up the whole load unless some leaks. That may be little by chance, so it counts
 * as no less than independent errors in the rows would be. */
ndls_status ndls_find_leak(const ndls_forward_system *s, double *rate) {
  const ndls_galerkin_system *const galerkin = s->galerkin;
  const ndls_halo *const halo = &ndls_nodes_of(galerkin->matrix)->halo;
  const double *const v = ndls_forward_tests(s);
  double *diagonal = NULL, sums[2] = {0};
  *rate = 0;
  if (!galerkin->floats) return NDLS_OK;
  NDLS_SCRATCH(s->object.context, diagonal, halo->count);
  ndls_nodal_own_diagonal(galerkin->matrix, diagonal);
  NDLS_TRY(ndls_halo_combine(halo, diagonal, MPI_DOUBLE, MPI_SUM));
  for (int32_t node = 0; node < halo->owned; node++) sums[0] += pow(diagonal[node] * v[node], 2);
  if (galerkin->anchor >= 0)
    sums[1] = s->anchor_load - galerkin->matrix->anchor_entry * v[galerkin->anchor];
  NDLS_TRY(ndls_allreduce(s->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  *rate = fmax(DBL_EPSILON * sqrt(sums[0]), fabs(sums[1]));
  return NDLS_OK;
}
