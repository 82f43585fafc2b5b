/* From polynomials to moments, through the transposed system, and back. */
#include <string.h>

#include "algebra/rows.h"
#include "base/parallel.h"
#include "form/forward/forward.h"

/* The solver's errors add up over the steps. */
static const double RTOL = 1e-12;
/* A larger share of the mass than this is not lost by rounding, and is left to be seen. */
static const double ROUNDING = 1e-5;

static const ndls_nodes *test_nodes(const ndls_forward_system *s) {
  return ndls_nodes_of(s->galerkin->matrix);
}

static ndls_status find_load(const ndls_forward_system *s, const double *past, bool has_source,
                             double *load) {
  const ndls_nodes *const nodes = test_nodes(s);
  const int64_t n = nodes->basis.size;
  memset(load, 0, nodes->halo.count * sizeof *load);
  for (int32_t cell = 0; cell < s->space->mesh->cell_count; cell++) {
    double values[NDLS_MAX_BASIS_SIZE], moments[NDLS_MAX_BASIS_SIZE];
    for (int64_t i = 0, k = cell * n; i < n; i++, k++)
      values[i] = (past ? s->rate * past[k] : 0) + (has_source ? s->source[k] : 0);
    ndls_to_moments(&s->masses, cell, values, moments);
    for (int64_t i = 0; i < n; i++) load[nodes->of_cell[cell * n + i]] += moments[i];
  }
  return ndls_halo_combine(&nodes->halo, load, MPI_DOUBLE, MPI_SUM);
}

NDLS_KERNEL static void find_density(const ndls_forward_system *s, const double *v, double *p) {
  const ndls_nodes *const nodes = test_nodes(s);
  const int64_t n = nodes->basis.size;
  for (int32_t cell = 0; cell < s->space->mesh->cell_count; cell++) {
    double own[NDLS_MAX_BASIS_SIZE], moments[NDLS_MAX_BASIS_SIZE];
    for (int64_t i = 0; i < n; i++) moments[i] = 0, own[i] = v[nodes->of_cell[cell * n + i]];
    ndls_add_rows(n, n, s->test_masses + cell * n * n, own, moments);
    ndls_from_moments(&s->masses, cell, moments, p + cell * n);
  }
}

/* K takes a constant to zero only up to rounding, which a long step on small cells magnifies. So
 * this gives p the mass that the equation has, `expected` on this rank, in proportion to |p|. */
static ndls_status restore_mass(const ndls_forward_system *s, double expected, double *p) {
  const int64_t n = s->masses.size, count = s->space->mesh->cell_count;
  double sums[2] = {expected, 0};
  for (int32_t cell = 0; cell < count; cell++) {
    const double mass = ndls_cell_mass(&s->masses, cell, p + cell * n);
    sums[0] -= mass;
    sums[1] += fabs(mass);
  }
  NDLS_TRY(ndls_allreduce(s->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  if (!(fabs(sums[0]) < ROUNDING * sums[1])) return NDLS_OK;
  for (int32_t cell = 0; cell < count; cell++) {
    const double share =
        sums[0] / copysign(sums[1], ndls_cell_mass(&s->masses, cell, p + cell * n));
    for (int64_t i = 0; i < n; i++) p[cell * n + i] += share * p[cell * n + i];
  }
  return NDLS_OK;
}

ndls_status ndls_forward_solve(const ndls_forward_system *s, ndls_nodal_settings settings,
                               const double *past, bool has_source, double *p,
                               ndls_report *report) {
  const ndls_galerkin_system *const galerkin = s->galerkin;
  double *const v = galerkin->rhs;
  NDLS_TRY(find_load(s, past, has_source && !galerkin->floats, v));
  if (galerkin->floats && galerkin->anchor >= 0) v[galerkin->anchor] = 1;
  double load = 0;
  for (int32_t node = 0; node < test_nodes(s)->halo.owned; node++) load += v[node];
  settings.is_transposed = true;
  if (past && settings.rtol == 0) settings.rtol = RTOL;
  NDLS_TRY(ndls_nodal_solve(galerkin->matrix, settings, v, report));
  find_density(s, v, p);
  return past && !s->loses_mass ? restore_mass(s, load / s->rate, p) : NDLS_OK;
}

/* Takes the multiple of the load of f = 1 off that leaves the system a solution. */
static ndls_status remove_mean(const ndls_forward_system *s, double *load) {
  const ndls_halo *const halo = &test_nodes(s)->halo;
  const double *const v = ndls_forward_tests(s), *const unit = s->galerkin->unit_load;
  double sums[2] = {0};
  for (int32_t node = 0; node < halo->owned; node++) {
    sums[0] += v[node] * load[node];
    sums[1] += v[node] * unit[node];
  }
  NDLS_TRY(ndls_allreduce(halo->context, sums, 2, MPI_DOUBLE, MPI_SUM));
  for (int32_t node = 0; node < halo->owned; node++) load[node] -= sums[0] / sums[1] * unit[node];
  return NDLS_OK;
}

ndls_status ndls_forward_solve_dual(const ndls_forward_system *s, ndls_nodal_settings settings,
                                    const double *load, double *u) {
  const ndls_nodes *const nodes = test_nodes(s);
  const int64_t n = nodes->basis.size;
  memset(u, 0, nodes->halo.count * sizeof *u);
  for (int32_t cell = 0; cell < s->space->mesh->cell_count; cell++) {
    double weights[NDLS_MAX_BASIS_SIZE];
    ndls_from_moments(&s->masses, cell, load + cell * n, weights);
    for (int64_t k = 0; k < n * n; k++)
      u[nodes->of_cell[cell * n + k / n]] += s->test_masses[cell * n * n + k] * weights[k % n];
  }
  NDLS_TRY(ndls_halo_combine(&nodes->halo, u, MPI_DOUBLE, MPI_SUM));
  if (s->galerkin->floats) NDLS_TRY(remove_mean(s, u));
  return ndls_nodal_solve(s->galerkin->matrix, settings, u, &(ndls_report){0});
}
