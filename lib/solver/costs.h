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

/* Collective. `matrix` is that of the system on `space`. */
ndls_status ndls_weigh_factor(const ndls_space *space, const ndls_matrix *matrix,
                              ndls_factor_memory *memory);

/* Collective. The bytes that the rank with the least may still use. */
ndls_status ndls_find_least_memory(ndls_context *context, double *bytes);

/* Records that the factor does not fit. */
ndls_status ndls_fail_for_factor(ndls_context *context, const ndls_factor_memory *memory);

/* What `auto` goes by. */
typedef struct ndls_forecast {
  ndls_solver first_choice;
  /* The multigrid iterations ahead at which a factorization is better; infinite if that would not
   * fit in memory. */
  double patience;
} ndls_forecast;

/* Collective. */
ndls_status ndls_forecast_solvers(const ndls_linear_system *system, ndls_forecast *forecast);

#endif
