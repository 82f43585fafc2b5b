/* By what factor each cell's error must fall, for that of the whole to fall by a given one. */
#ifndef NDLS_LOOPS_ADAPTIVE_EXCESS_H
#define NDLS_LOOPS_ADAPTIVE_EXCESS_H

#include "loops/adaptive/verify.h"

/* Collective. In scratch memory. */
ndls_status ndls_find_excess(const ndls_solution *solution, const ndls_verification *error,
                             double reduction, double **excess);

/* Local. Whether data jump inside cells. That also shifts all of u, but only smaller cells there
 * mend it. */
bool ndls_misses_data(const ndls_solution *solution, const ndls_verification *error);

/* Local. Whether the error is about as large on much of the domain. */
bool ndls_error_spreads(const ndls_verification *error);

static inline bool ndls_error_is_traced(const ndls_verification *error) {
  return error->local_errors || error->contributions;
}

#endif
