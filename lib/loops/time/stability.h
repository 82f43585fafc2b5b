/* How long a step of BDF may be beyond the order 2, at which any is stable. */
#ifndef NDLS_LOOPS_TIME_STABILITY_H
#define NDLS_LOOPS_TIME_STABILITY_H

#include "loops/solve.h"

/* Collective. Lowers `*longest` to that step under the problem's present terms, on its space and on
 * that of the next degree. A nonlinear equation is taken at `solution`. */
ndls_status ndls_find_stable_step(ndls_problem *problem, const ndls_solution *solution,
                                  double *longest);

#endif
