/* A look at the data inside a step, which sees them at its end only. */
#ifndef NDLS_LOOPS_TIME_BETWEEN_H
#define NDLS_LOOPS_TIME_BETWEEN_H

#include "loops/task.h"

/* The look is at the first of this many parts of a step. Unlike the middle, that is seldom a zero
 * of a wave that the steps miss. */
enum { NDLS_LOOK_PARTS = 3 };

/* The largest over the domain, as changes of u. */
typedef struct ndls_variation {
  double change;    /* of the data over the step */
  double deviation; /* of the data inside the step from the straight line */
} ndls_variation;

/* Collective. For the step from the time `from` to `solution`. */
ndls_status ndls_look_between(ndls_task task, double from, const ndls_solution *solution,
                              ndls_variation *variation);

/* Collective. Whether b is anywhere not zero, at the time of `solution`. */
ndls_status ndls_look_for_drift(ndls_task task, const ndls_solution *solution, bool *has_drift);

#endif
