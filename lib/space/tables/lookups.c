/* Evaluating tables. */
#include "space/tables/lookups.h"

#include <math.h>
#include <stdatomic.h>
#include <string.h>

#include "element/lanes.h"

static _Thread_local uint64_t lookup_count;
static _Thread_local ndls_lookup_log *present_log;
static _Thread_local ndls_lookup_ranges *present_ranges;

static atomic_int_least64_t serial_at_last_lookup;

uint64_t ndls_lookup_count(void) { return lookup_count; }

bool ndls_tables_read_since(const ndls_object *object) {
  return serial_at_last_lookup >= object->serial;
}

/* Seldom writes, so that threads do not slow each other. */
static void note_serial(void) {
  const int64_t now = ndls_last_serial();
  int_least64_t known = serial_at_last_lookup;
  while (known < now && !atomic_compare_exchange_weak(&serial_at_last_lookup, &known, now))
    continue;
}

ndls_lookup_log *ndls_log_lookups(ndls_lookup_log *log) {
  ndls_lookup_log *const before = present_log;
  present_log = log;
  return before;
}

static bool has_call(const ndls_lookup_log *log, const ndls_table *table,
                     const double *const *arguments, int32_t first) {
  const size_t bytes = (size_t)log->points * sizeof(double);
  for (int32_t call = 0; call < log->count; call++) {
    bool is_same = log->tables[call] == table;
    for (int32_t a = 0; is_same && a < table->axis_count; a++)
      is_same = memcmp(ndls_logged(log, call, a), arguments[a] + first, bytes) == 0;
    if (is_same) return true;
  }
  return false;
}

static void add_call(ndls_lookup_log *log, const ndls_table *table, const double *const *arguments,
                     int32_t first) {
  const size_t bytes = (size_t)log->points * sizeof(double);
  if (log->count == NDLS_MOST_LOOKUPS || has_call(log, table, arguments, first)) return;
  for (int32_t a = 0; a < table->axis_count; a++)
    memcpy(ndls_logged(log, log->count, a), arguments[a] + first, bytes);
  log->tables[log->count++] = table;
}

void ndls_track_lookups(ndls_lookup_ranges *ranges) {
  present_ranges = ranges;
  if (ranges) ranges->count = 0;
}

static void widen(ndls_lookup_ranges *ranges, const ndls_table *table, int32_t count,
                  const double *const *arguments) {
  int32_t t = 0;
  while (t < ranges->count && ranges->tables[t] != table) t++;
  if (t == NDLS_MOST_LOOKUPS) return;
  const bool is_new = t == ranges->count;
  if (is_new) ranges->tables[ranges->count++] = table;
  for (int32_t a = 0; a < table->axis_count; a++) {
    double *const ends = ranges->ends[t][a];
    if (is_new) ends[0] = ends[1] = arguments[a][0];
    for (int32_t q = 0; q < count; q++) {
      ends[0] = fmin(ends[0], arguments[a][q]);
      ends[1] = fmax(ends[1], arguments[a][q]);
    }
  }
}

static void note_call(const ndls_table *table, int32_t count, const double *const *arguments) {
  ndls_lookup_log *const log = present_log;
  lookup_count++;
  note_serial();
  if (present_ranges) widen(present_ranges, table, count, arguments);
  if (!log) return;
  if (count == 1 && log->points > 1 && log->elsewhere &&
      has_call(log->elsewhere, table, arguments, 0))
    return;
  log->is_mixed |= count != log->points && log->points > 1;
  for (int32_t first = 0; !log->is_mixed && first < count; first += log->points)
    add_call(log, table, arguments, first);
}

/* Equal neighbours give their value exactly. */
NDLS_INLINE double interpolate(int32_t axis_count, const ndls_table *table, const double x[3]) {
  const double *first = table->values;
  int64_t steps[3] = {0};
  double shares[3] = {0}, corners[8];
  for (int32_t a = 0; a < axis_count; a++) {
    const ndls_axis *const axis = &table->axes[a];
    const int32_t above = ndls_breaks_up_to(axis, x[a]);
    first += axis->stride * (table->is_linear && above > 0 ? above - 1 : above);
    if (!table->is_linear || above == 0 || above == axis->size) continue;
    const double below = axis->breaks[above - 1];
    steps[a] = axis->stride;
    shares[a] = (x[a] - below) / (axis->breaks[above] - below);
  }
  if (!table->is_linear) return *first;
  NDLS_UNROLL for (int32_t c = 0; c < 1 << axis_count; c++) corners[c] =
      first[(c & 1) * steps[0] + (c >> 1 & 1) * steps[1] + (c >> 2) * steps[2]];
  NDLS_UNROLL for (int32_t a = axis_count - 1; a >= 0; a--) {
    for (int32_t c = 0; c < 1 << a; c++)
      corners[c] += shares[a] * (corners[c + (1 << a)] - corners[c]);
  }
  return corners[0];
}

NDLS_INLINE void evaluate(int32_t axis_count, const ndls_table *table, int32_t count,
                          const double *const *arguments, double *values) {
  for (int32_t q = 0; q < count; q++) {
    double x[3] = {0};
    for (int32_t a = 0; a < axis_count; a++) x[a] = arguments[a][q];
    values[q] = isnan(x[0]) || isnan(x[1]) || isnan(x[2]) ? NAN : interpolate(axis_count, table, x);
  }
}

void ndls_table_evaluate(const ndls_table *table, int32_t count, const double *const *arguments,
                         double *values) {
  if (count <= 0 || !values) return;
  if (!table || !arguments) {
    for (int32_t q = 0; q < count; q++) values[q] = NAN;
    return;
  }
  note_call(table, count, arguments);
  if (table->axis_count == 1) evaluate(1, table, count, arguments, values);
  if (table->axis_count == 2) evaluate(2, table, count, arguments, values);
  if (table->axis_count == 3) evaluate(3, table, count, arguments, values);
}

double ndls_pixels_between(const ndls_axis *axis, double lower, double upper) {
  static const double MOST_UNEVEN = 16; /* two close entries must not cost without bound */
  const int32_t first = ndls_breaks_up_to(axis, lower), end = ndls_breaks_up_to(axis, upper);
  double pixels = end - first;
  for (int32_t i = first; i + 1 < end; i++)
    pixels = fmax(pixels, (upper - lower) / (axis->breaks[i + 1] - axis->breaks[i]));
  return fmin(pixels, MOST_UNEVEN * (end - first));
}

bool ndls_table_is_flat(const ndls_table *table, const double lower[3], const double upper[3]) {
  int64_t first[3] = {0}, last[3] = {0};
  for (int32_t a = 0; a < table->axis_count; a++) {
    const ndls_axis *const axis = &table->axes[a];
    first[a] = ndls_breaks_up_to(axis, lower[a]);
    last[a] = ndls_breaks_up_to(axis, upper[a]);
    first[a] -= table->is_linear && first[a] > 0;
    last[a] -= last[a] == axis->size;
  }
  const int64_t strides[2] = {table->axes[0].stride, table->axes[1].stride};
  const double value = table->values[first[0] * strides[0] + first[1] * strides[1] + first[2]];
  for (int64_t i = first[0]; i <= last[0]; i++) {
    for (int64_t j = first[1]; j <= last[1]; j++) {
      for (int64_t k = first[2]; k <= last[2]; k++) {
        if (table->values[i * strides[0] + j * strides[1] + k] != value) return false;
      }
    }
  }
  return true;
}
