#include "loops/time/tape.h"

#include <string.h>

static ndls_status add_source(const ndls_tape *tape, const ndls_solution *source, double weight,
                              ndls_tape_entry *entry) {
  ndls_tape_entry *found = tape->last;
  while (found && found->serial != source->object.serial) found = found->previous;
  NDLS_REQUIRE(tape->object.context, found,
               "the run has a step at the time %g that sensitivities cannot follow", source->time);
  entry->weights[entry->source_count] = weight;
  entry->sources[entry->source_count++] = found;
  return NDLS_OK;
}

static ndls_status append(ndls_tape *tape, const ndls_tape_entry *entry,
                          const ndls_solution *solution) {
  const int32_t count = solution->space->nodes[NDLS_FIELD_U].halo.count;
  ndls_tape_entry *added = NULL;
  NDLS_ALLOCATE(&tape->object.pool, added, 1);
  *added = *entry;
  NDLS_RESERVE(&tape->object.pool, added->u, count);
  memcpy(added->u, solution->values[NDLS_FIELD_U], (size_t)count * sizeof *added->u);
  added->serial = solution->object.serial;
  added->previous = tape->last;
  tape->last = added;
  tape->count++;
  return NDLS_OK;
}

ndls_status ndls_tape_add_step(ndls_tape *tape, double time, ndls_time_derivative derivative,
                               int32_t count, ndls_solution *const *sources, const double *weights,
                               const ndls_solution *solution) {
  if (!tape) return NDLS_OK;
  ndls_tape_entry entry = {.time = time, .rate = derivative.rate, .elapsed = derivative.elapsed};
  for (int32_t j = 0; j < count; j++) NDLS_TRY(add_source(tape, sources[j], weights[j], &entry));
  return append(tape, &entry, solution);
}

ndls_status ndls_tape_add_change(ndls_tape *tape, const ndls_solution *source, double time,
                                 const ndls_date *dates, int32_t count,
                                 const ndls_solution *solution) {
  if (!tape || source == solution) return NDLS_OK;
  ndls_tape_entry entry = {.time = time, .dates = dates, .date_count = count};
  if (source) NDLS_TRY(add_source(tape, source, 1, &entry));
  return append(tape, &entry, solution);
}
