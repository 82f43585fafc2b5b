/* The dates of events, in the order in which they are applied. */
#ifndef NDLS_LOOPS_TIME_CALENDAR_H
#define NDLS_LOOPS_TIME_CALENDAR_H

#include <nondivls/evolution.h>

#include "space/solution.h"

/* One event at one of its dates. */
typedef struct ndls_date {
  double time;
  int32_t event; /* counted in the order of adding */
  ndls_event_fn function;
  void *user;
} ndls_date;

/* A zeroed one is empty. Times that differ only by rounding have been made equal. */
typedef struct ndls_calendar {
  int32_t count, event_count;
  ndls_date *dates;
} ndls_calendar;

/* Collective. The body of ndls_evolution_add_event(). `pool` owns the dates. */
ndls_status ndls_calendar_add(ndls_calendar *calendar, ndls_pool *pool, int32_t count,
                              const double *dates, ndls_event_fn function, void *user);

/* The following are local. */

/* The number of dates before a time, and that of those up to it. */
int32_t ndls_dates_before(const ndls_calendar *calendar, double time);
int32_t ndls_dates_until(const ndls_calendar *calendar, double time);

/* The number of those that a solution has behind it. */
static inline int32_t ndls_dates_behind(const ndls_calendar *calendar, const ndls_solution *u) {
  return (u->trail.follows_events != 0 ? ndls_dates_until : ndls_dates_before)(calendar, u->time);
}

#endif
