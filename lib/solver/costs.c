#include "solver/costs.h"

#include <math.h>
#include <unistd.h>

#include "base/parallel.h"

double ndls_update_cost(ndls_solver kind, const ndls_space *space) {
  if (kind == NDLS_SOLVER_DIRECT) return space->mesh->dimension == 2 ? 8 : 20;
  return kind == NDLS_SOLVER_GAMG ? 6 : 3;
}

/* Of a system with n unknowns and this many stored entries. */
static double factor_bytes(int32_t dimension, double n, double entries) {
  return 16 * (entries + (dimension == 2 ? 8 * n * log2(n) : 25 * pow(n, 4.0 / 3)));
}

static double factor_nanoseconds(int32_t dimension, double n, double entries) {
  return 40 * entries + (dimension == 2 ? 900 * pow(n, 1.15) : 25 * pow(n, 1.7));
}

/* A pass takes about a nanosecond per entry, and the coarse levels cost about two more passes. */
static double iteration_nanoseconds(const ndls_smoother *top, double entries) {
  return entries * (fmax(2, 4 * top->steps) + 3);
}

static double usual_iterations(const ndls_space *space, double n) {
  static const double by_degree[NDLS_MAX_DEGREE + 1] = {0, 0, 12, 20, 25, 35, 45};
  return space->degree > 1 ? by_degree[space->degree] : pow(n, 1.0 / space->mesh->dimension);
}

ndls_status ndls_forecast_solvers(const ndls_space *space, const ndls_smoother *top,
                                  ndls_forecast *forecast) {
  enum { ALWAYS_DIRECT = 2000 };
  ndls_context *const context = space->object.context;
  double entries = (double)top->matrix->value_first[top->matrix->blocks.row_count];
  double memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  NDLS_TRY(ndls_allreduce(context, &entries, 1, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(ndls_allreduce(context, &memory, 1, MPI_DOUBLE, MPI_MIN));
  const int32_t d = space->mesh->dimension;
  const double n = (double)space->unknowns.halo.total, share = factor_bytes(d, n, entries) / memory;
  /* A factorization gains less from more ranks than iterations do. */
  const double cost = sqrt(context->rank_count) * factor_nanoseconds(d, n, entries) /
                      iteration_nanoseconds(top, entries);
  const bool pays = n <= ALWAYS_DIRECT || (cost < usual_iterations(space, n) && share < 0.25);
  /* A run that is far slower than usual goes on slowing down, so its own forecast is too kind. */
  const double patience = fmin(cost, fmax(cost / 3, 2 * usual_iterations(space, n)));
  *forecast = (ndls_forecast){pays ? NDLS_SOLVER_DIRECT : NDLS_SOLVER_MULTIGRID,
                              share < 0.75 ? patience : INFINITY};
  return NDLS_OK;
}
