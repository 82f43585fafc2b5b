/* Steps of BDF whose lengths and orders follow their errors. All is collective unless it says so.
 */
#ifndef NDLS_LOOPS_TIME_PACE_H
#define NDLS_LOOPS_TIME_PACE_H

#include "loops/time/course.h"
#include "loops/time/history.h"
#include "loops/time/stage.h"

typedef struct ndls_pace {
  const ndls_span *span;
  ndls_stepper *stepper;
  ndls_history *history;
  ndls_stages *stages;
  double start, horizon; /* of the stretch in which u becomes smoother */
  double dt, first_dt;
  int32_t order, equal_steps; /* that have had this length and order */
  int32_t next_step;          /* of a course that is followed */
  double stable_dt;           /* at an order above 2, under all terms so far */
  double crossing;            /* of ndls_find_crossing(), at the start */
  double due, change; /* when a solution is judged next, and how far u has moved since the last */
} ndls_pace;

/* A stretch of time in which the data have no jump. */
typedef struct ndls_stretch {
  double end, data_time; /* the data of the end are those of the second, which may be just before */
  double horizon;        /* the next date, or the end of the run */
  bool restarts;
  bool ends_judged; /* its last solution needs a verdict and indicators */
} ndls_stretch;

/* Local. Of any step. */
int32_t ndls_most_order(const ndls_span *span, const ndls_problem *problem);

/* In scratch memory. `frozen` may be NULL. */
ndls_status ndls_pace_begin(const ndls_span *span, ndls_problem *problem, ndls_frozen *frozen,
                            ndls_stepper *stepper, ndls_history *history, ndls_pace *pace);

/* Takes the stepper across, and notes some of its solutions in the history. */
ndls_status ndls_pace_cross(ndls_pace *pace, const ndls_stretch *stretch);

#endif
