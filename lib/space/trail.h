/* What a step of a run in time knows of the steps before it, so that another process can go on from
 * it and judge the whole. Files hold each struct as a row of doubles: add only at the end. */
#ifndef NDLS_SPACE_TRAIL_H
#define NDLS_SPACE_TRAIL_H

#include <float.h>
#include <math.h>
#include <stdbool.h>

/* The doubles that every file has of the two. Later ones are zero if they are missing. */
enum { NDLS_SHORTEST_TRAIL = 14, NDLS_SHORTEST_STAMP = 23 };

/* Whether two times differ only as 0.1 * 3 and 0.3 do, or as a sum of many steps and its total. */
static inline bool ndls_is_same_time(double a, double b) {
  return fabs(a - b) <= 256 * DBL_EPSILON * fmin(fabs(a), fabs(b));
}

/* See ndls_span_summary. All zero for a solution that no run has made. */
typedef struct ndls_trail {
  double origin, steps; /* the time at which the run began, and its steps since */
  double is_judged;     /* 1 once the verdict speaks for all those steps */
  double peak, worst_time, worst_imbalance, was_doubtful, local_errors, carried_error;
  double change, deviation, deviations, hidden, overlooked;
  double follows_events; /* 1 if the events at the solution's own time have been applied */
} ndls_trail;

/* Two sums over samples of a function: with weights that vary, and of the magnitudes. */
typedef struct ndls_digest {
  double weighted, size;
} ndls_digest;

typedef enum ndls_stamped {
  NDLS_STAMPED_A,
  NDLS_STAMPED_B,
  NDLS_STAMPED_C,
  NDLS_STAMPED_F,
  NDLS_STAMPED_OBSTACLE,
  NDLS_STAMPED_CEILING,
  NDLS_STAMPED_CURVES,
  NDLS_STAMPED_CONDITIONS,
  NDLS_STAMPED_G,
  NDLS_STAMPED_INITIAL,
  NDLS_STAMPED_DATES,
  NDLS_STAMPED_EVENTS,
  NDLS_STAMPED_COUNT
} ndls_stamped;

/* The problem that an ndls_run was given. All zero for a solution that none has written. */
typedef struct ndls_stamp {
  double is_set;
  double mesh[2];                          /* the halves of its checksum */
  ndls_digest digests[NDLS_STAMPED_COUNT]; /* NaN where unknown */
} ndls_stamp;

#endif
