/* Where the largest error of a solution of Galerkin's arises. */
#ifndef NDLS_LOOPS_ADAPTIVE_ORIGINS_H
#define NDLS_LOOPS_ADAPTIVE_ORIGINS_H

#include "loops/adaptive/verify.h"

/* Collective. Gives a verification its `local_errors`, and its `contributions` unless those explain
 * the distance. `clone` has found the reference, and has an adjoint. `raised` is the solution in
 * its space. */
ndls_status ndls_trace_error(ndls_problem *clone, const ndls_solution *solution,
                             const ndls_solution *raised, ndls_verification *error);

#endif
