/* Rough costs of the solvers, fitted to measurements. They depend on no clock, so that a run
 * repeats exactly. */
#ifndef NDLS_SOLVER_COSTS_H
#define NDLS_SOLVER_COSTS_H

#include "form/system.h"

/* What updating a preconditioner costs, in iterations with it. */
double ndls_update_cost(ndls_solver kind, const ndls_space *space);

/* Collective. What a factorization costs, in multigrid iterations; infinity if it would not fit
 * in memory. */
ndls_status ndls_direct_cost(const ndls_system *system, double *cost);

/* What `auto` starts with. */
ndls_solver ndls_first_choice(const ndls_system *system, double direct_cost);

#endif
