#include "solver/costs.h"

#include <math.h>
#include <unistd.h>

#include "base/parallel.h"

double ndls_update_cost(ndls_solver kind, const ndls_space *space) {
  if (kind == NDLS_SOLVER_DIRECT) return space->mesh->dimension == 2 ? 8 : 20;
  return kind == NDLS_SOLVER_GAMG ? 6 : 3;
}

ndls_status ndls_direct_cost(const ndls_system *system, double *cost) {
  const ndls_space *const space = system->space;
  double entries = (double)system->matrix.value_first[system->matrix.blocks.row_count];
  NDLS_TRY(ndls_allreduce(space->object.context, &entries, 1, MPI_DOUBLE, MPI_SUM));
  const double n = (double)space->unknowns.halo.total;
  const double factor_entries =
      entries + (space->mesh->dimension == 2 ? 8 * n * log2(n) : 25 * pow(n, 4.0 / 3));
  const double memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  int fits = 16 * factor_entries < memory;
  NDLS_TRY(ndls_allreduce(space->object.context, &fits, 1, MPI_INT, MPI_LAND));
  *cost = !fits ? INFINITY : space->mesh->dimension == 2 ? 60 : 60 + n / 200;
  return NDLS_OK;
}

ndls_solver ndls_first_choice(const ndls_system *system, double direct_cost) {
  const ndls_space *const space = system->space;
  const double n = (double)space->unknowns.halo.total;
  const double expected = space->degree > 1 ? 0 : pow(n, 1.0 / space->mesh->dimension);
  return n <= 2000 || expected > direct_cost ? NDLS_SOLVER_DIRECT : NDLS_SOLVER_MULTIGRID;
}
