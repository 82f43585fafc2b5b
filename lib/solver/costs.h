/* Rough costs of the solvers, fitted to measurements. They depend on no clock, so that a run
 * repeats exactly. */
#ifndef NDLS_SOLVER_COSTS_H
#define NDLS_SOLVER_COSTS_H

#include <nondivls/problem.h>

#include "solver/system.h"

/* Up to this many unknowns a factorization costs next to nothing. */
enum { NDLS_SMALL_SYSTEM = 2000 };

/* How many entries this rank's matrix has, or roughly would have. */
double ndls_system_entries(const ndls_linear_system *system);

/* Bytes on each rank, for the factorization of a system. */
typedef struct ndls_factor_memory {
  double needed;       /* roughly, and seldom too little */
  double for_input;    /* of those, for the copies of the matrix that come first */
  double for_analysis; /* and then for the whole graph, which MUMPS orders on one rank */
  double available;    /* on the rank that has least */
} ndls_factor_memory;

/* Whether the library's own factorization is to be used, and not PETSc's, if it takes at most so
 * many `products` on a rank and the ranks share `interface` unknowns. */
bool ndls_prefers_fronts(const ndls_space *space, double products, double interface);

/* Collective. These fill `memory`: for PETSc's factorization, and from what this rank needs. */
ndls_status ndls_estimate_petsc_factor(const ndls_linear_system *system,
                                       ndls_factor_memory *memory);
ndls_status ndls_compare_memory(ndls_context *context, double needed, ndls_factor_memory *memory);

/* Records that the factor does not fit. `kind` is "Cholesky" or "LU". */
ndls_status ndls_fail_for_factor(ndls_context *context, const char *kind,
                                 const ndls_factor_memory *memory);

/* What `auto` goes by. */
typedef struct ndls_forecast {
  ndls_solver first_choice;
  /* The multigrid iterations ahead at which a factorization is better; infinite if that would not
   * fit in memory. */
  double switch_cost;
} ndls_forecast;

/* Collective. */
ndls_status ndls_forecast_solvers(const ndls_linear_system *system, ndls_forecast *forecast);

#endif
