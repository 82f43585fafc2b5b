/* The places at which a callback has read u, each once, with the values that are known so far. */
#ifndef NDLS_LOOPS_TIME_PLACES_H
#define NDLS_LOOPS_TIME_PLACES_H

#include "base/context.h"

typedef struct ndls_place {
  double x[3];
  double u; /* NaN outside the mesh */
} ndls_place;

/* Starts zeroed, and grows in scratch memory. The first `answered` have their u. */
typedef struct ndls_places {
  int32_t count, answered, capacity;
  ndls_place *list;
  int32_t *table; /* each index plus 1, at its hash or in the next free slot; half empty */
} ndls_places;

/* The index of x in the list, or -1. */
int32_t ndls_places_find(const ndls_places *places, const double x[3]);

/* Appends a place that is not in the list. */
ndls_status ndls_places_add(ndls_context *context, ndls_places *places, const double x[3]);

#endif
