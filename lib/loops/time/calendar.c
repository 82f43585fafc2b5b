#include "loops/time/calendar.h"

#include <stdlib.h>

#include "base/parallel.h"

static int compare_dates(const void *first, const void *second) {
  const ndls_date *const a = first, *const b = second;
  return a->time != b->time ? (a->time > b->time) - (a->time < b->time) : a->event - b->event;
}

static ndls_status check_dates(ndls_context *context, int32_t room, int32_t count,
                               const double *dates) {
  NDLS_REQUIRE(context, count >= 0 && count <= room, "an event cannot have %d dates", count);
  if (count > 0) NDLS_REQUIRE_POINTER(context, dates);
  double checksum = 0;
  for (int32_t i = 0; i < count; i++) {
    NDLS_REQUIRE(context, isfinite(dates[i]), "the dates of an event must be finite, not %g",
                 dates[i]);
    checksum += dates[i] / (count + i);
  }
  NDLS_TRY(ndls_require_same(context, "count", count));
  return ndls_require_same(context, "dates", checksum);
}

/* Rounding must not decide which of two events comes first. */
static ndls_status put_in_order(ndls_context *context, int32_t count, ndls_date *dates) {
  qsort(dates, (size_t)count, sizeof *dates, compare_dates);
  for (int32_t i = 1; i < count; i++) {
    if (ndls_is_same_time(dates[i].time, dates[i - 1].time)) dates[i].time = dates[i - 1].time;
  }
  qsort(dates, (size_t)count, sizeof *dates, compare_dates);
  for (int32_t i = 1; i < count; i++) {
    NDLS_REQUIRE(context, compare_dates(&dates[i], &dates[i - 1]) != 0,
                 "an event has the date %.15g twice: list it once, or give the event again to "
                 "apply it twice",
                 dates[i].time);
  }
  return NDLS_OK;
}

ndls_status ndls_calendar_add(ndls_calendar *calendar, ndls_pool *pool, int32_t count,
                              const double *dates, ndls_event_fn function, void *user) {
  ndls_context *const context = pool->context;
  NDLS_REQUIRE(context, function, "the argument `event` is NULL");
  NDLS_TRY(check_dates(context, INT32_MAX / 2 - calendar->count, count, dates));
  const int32_t old = calendar->count, total = old + count;
  ndls_date *merged = NULL;
  NDLS_ALLOCATE(pool, merged, total);
  for (int32_t i = 0; i < total; i++) {
    merged[i] = i < old ? calendar->dates[i]
                        : (ndls_date){dates[i - old], calendar->event_count, function, user};
  }
  const ndls_status status = ndls_agree(context, put_in_order(context, total, merged));
  ndls_pool_free(pool, status == NDLS_OK ? calendar->dates : merged);
  if (status == NDLS_OK) *calendar = (ndls_calendar){total, calendar->event_count + 1, merged};
  return status;
}

static int32_t count_dates(const ndls_calendar *calendar, double time, bool with_same) {
  int32_t low = 0;
  for (int32_t high = calendar->count; low < high;) {
    const int32_t middle = low + (high - low) / 2;
    const double date = calendar->dates[middle].time;
    if (ndls_is_same_time(date, time) ? with_same : date < time) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

int32_t ndls_dates_before(const ndls_calendar *calendar, double time) {
  return count_dates(calendar, time, false);
}

int32_t ndls_dates_until(const ndls_calendar *calendar, double time) {
  return count_dates(calendar, time, true);
}
