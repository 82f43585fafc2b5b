/* The solutions of a run in time, and how each came from those before it, for an adjoint to go back
 * through. It keeps u alone, and so takes 8 bytes for each node and step. All is local. */
#ifndef NDLS_LOOPS_TIME_TAPE_H
#define NDLS_LOOPS_TIME_TAPE_H

#include "loops/time/calendar.h"
#include "loops/time/stage.h"

/* A step, or else a *change*: the projection of what some events, perhaps none, make of a source or
 * of the initial value, within the bounds. */
typedef struct ndls_tape_entry {
  struct ndls_tape_entry *previous;
  int64_t serial; /* of the solution */
  double *u;
  double time;          /* of the data, or for a change that of the bounds */
  double rate, elapsed; /* of a step; the first is 0 for a change */
  int32_t source_count; /* 0 for a change of the initial value */
  struct ndls_tape_entry *sources[NDLS_PAST_VALUES];
  double weights[NDLS_PAST_VALUES]; /* of those in a step's past */
  const ndls_date *dates;
  int32_t date_count;
  double *loads; /* NULL, or the adjoint's, in the tape's pool */
} ndls_tape_entry;

typedef struct ndls_tape {
  ndls_object object;
  ndls_tape_entry *last;
  int64_t count;
} ndls_tape;

/* Both do nothing for a NULL tape. The sources must be on it. */
ndls_status ndls_tape_add_step(ndls_tape *tape, double time, ndls_time_derivative derivative,
                               int32_t count, ndls_solution *const *sources, const double *weights,
                               const ndls_solution *solution);
ndls_status ndls_tape_add_change(ndls_tape *tape, const ndls_solution *source, double time,
                                 const ndls_date *dates, int32_t count,
                                 const ndls_solution *solution);

#endif
