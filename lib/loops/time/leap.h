/* Crosses any stretch of time with one factorization, for a frozen system without bounds. */
#ifndef NDLS_LOOPS_TIME_LEAP_H
#define NDLS_LOOPS_TIME_LEAP_H

#include "loops/time/frozen.h"
#include "loops/time/history.h"

/* What the leaps of a run have learnt. */
typedef struct ndls_leaps {
  ndls_frozen *frozen;
  double tolerance;    /* the error that the whole run may have, as a share of u */
  double longest;      /* infinite at first */
  double crossing;     /* of ndls_find_crossing() */
  int32_t brief_count; /* of the tries that were a tiny share of the run */
  bool has_decayed;    /* far below its peak, so that rounding must be relative to u itself */
} ndls_leaps;

/* Collective. Takes the stepper to the time `end`, and notes its solutions at a few times in the
 * history. */
ndls_status ndls_leap(ndls_leaps *leaps, ndls_stepper *stepper, ndls_history *history, double end);

#endif
