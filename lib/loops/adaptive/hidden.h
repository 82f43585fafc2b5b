/* The errors that lie between a side and the nearest nodes, where both a solution and its reference
 * take the boundary's value and so agree. */
#ifndef NDLS_LOOPS_ADAPTIVE_HIDDEN_H
#define NDLS_LOOPS_ADAPTIVE_HIDDEN_H

#include "loops/adaptive/verify.h"

/* Collective. Gives a verification its `hidden`, and raises its errors to the largest. The
 * reference is on the solution's mesh, and `raised` is the solution in its space. */
ndls_status ndls_count_hidden_errors(const ndls_solution *solution, const ndls_solution *raised,
                                     ndls_verification *error);

/* Local. Whether a point of a cell lies before the first nodes off a side where u may be given. */
bool ndls_is_hidden(const ndls_space *space, int32_t cell, const double *lambda);

#endif
