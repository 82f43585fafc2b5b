/* What the host's callbacks look up in tables. Each thread has its own record of that. */
#ifndef NDLS_SPACE_TABLES_LOOKUPS_H
#define NDLS_SPACE_TABLES_LOOKUPS_H

#include "space/tables/table.h"

enum { NDLS_MOST_LOOKUPS = 32 };

/* The calls of ndls_table_evaluate() during one callback, but for repetitions. */
typedef struct ndls_lookup_log {
  int32_t points; /* of the callback's batch */
  /* A call had another number of points, so that it is not known which they were. For a batch of
   * one point, each is logged as a call of its own instead. */
  bool is_mixed;
  int32_t count;
  const ndls_table *tables[NDLS_MOST_LOOKUPS];
  double *arguments; /* [call][axis of 3][point] */
  /* NULL, or the log of one other point. A call for a single value that it has too, as of r(t) for
   * a whole batch, does not depend on the place, and is left out. */
  const struct ndls_lookup_log *elsewhere;
} ndls_lookup_log;

/* The least and the greatest argument along each axis of the tables that were called. */
typedef struct ndls_lookup_ranges {
  int32_t count;
  const ndls_table *tables[NDLS_MOST_LOOKUPS];
  double ends[NDLS_MOST_LOOKUPS][3][2];
} ndls_lookup_ranges;

/* Empties `ranges`, and widens it by all lookups from now on, until it is called with NULL. */
void ndls_track_lookups(ndls_lookup_ranges *ranges);

/* Grows with every call of ndls_table_evaluate(). */
uint64_t ndls_lookup_count(void);

/* Whether any thread has read a table since this object was made. If not, no callback of it does.
 */
bool ndls_tables_read_since(const ndls_object *object);

/* Sends the lookups to `log`, or nowhere for NULL. Returns the log that had them. */
ndls_lookup_log *ndls_log_lookups(ndls_lookup_log *log);

static inline double *ndls_logged(const ndls_lookup_log *log, int32_t call, int32_t axis) {
  return log->arguments + (3 * (int64_t)call + axis) * log->points;
}

#endif
