/* Crosses any stretch of time with one factorization, for a frozen system without bounds. */
#ifndef NDLS_LOOPS_TIME_LEAP_H
#define NDLS_LOOPS_TIME_LEAP_H

#include "loops/time/frozen.h"
#include "loops/time/history.h"

/* Collective. Takes the stepper to the time `end`, and notes its solutions at a few times in the
 * history. `tolerance` is the error that a whole run may have, as a share of u. The leaps are at
 * most `*longest` long, which they lower if they must. */
ndls_status ndls_leap(ndls_frozen *frozen, ndls_stepper *stepper, ndls_history *history,
                      double tolerance, double end, double *longest);

#endif
