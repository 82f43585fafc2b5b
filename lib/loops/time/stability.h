/* How long a step may be under a drift. */
#ifndef NDLS_LOOPS_TIME_STABILITY_H
#define NDLS_LOOPS_TIME_STABILITY_H

#include "loops/solve.h"

/* Collective. Lowers `*longest` to the step up to which BDF is stable beyond the order 2, under the
 * problem's present terms, on its space and on that of the next degree. A nonlinear equation is
 * taken at `solution`. */
ndls_status ndls_find_stable_step(ndls_problem *problem, const ndls_solution *solution,
                                  double *longest);

/* Collective. The least time in which the drift crosses a feature that outlasts the period: one as
 * wide as diffusion spreads by then, or as the way between two nodes. A far longer step erases such
 * a feature, and so does half of it, so that no comparison shows the loss.
 *
 * `lasting` is NULL, or zeros by cell. Where the drift goes far, it gets the share that diffusion
 * leaves of a wave on the scale of the nodes. */
ndls_status ndls_find_crossing(const ndls_problem *problem, const ndls_solution *solution,
                               double time, double period, double *crossing, double *lasting);

#endif
