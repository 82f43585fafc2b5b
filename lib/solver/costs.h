/* Rough costs of the solvers, fitted to measurements. They depend on no clock, so that a run
 * repeats exactly. */
#ifndef NDLS_SOLVER_COSTS_H
#define NDLS_SOLVER_COSTS_H

#include <nondivls/problem.h>

#include "solver/smoother.h"
#include "space/space.h"

/* What updating a preconditioner costs, in iterations with it. */
double ndls_update_cost(ndls_solver kind, const ndls_space *space);

/* What `auto` goes by. */
typedef struct ndls_forecast {
  ndls_solver first_choice;
  /* The multigrid iterations ahead at which a factorization is better; infinite if that would not
   * fit in memory. */
  double patience;
} ndls_forecast;

/* Collective. `top` is the smoother of the system on `space`. */
ndls_status ndls_forecast_solvers(const ndls_space *space, const ndls_smoother *top,
                                  ndls_forecast *forecast);

#endif
