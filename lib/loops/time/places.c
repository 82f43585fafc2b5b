#include "loops/time/places.h"

#include <string.h>

enum { FIRST_CAPACITY = 1 << 10, MOST_CAPACITY = 1 << 29 };

/* By their bits, which make a NaN equal to itself. */
static bool is_at(const ndls_place *place, const uint64_t bits[3]) {
  uint64_t own[3];
  memcpy(own, place->x, sizeof own);
  return own[0] == bits[0] && own[1] == bits[1] && own[2] == bits[2];
}

static int32_t *slot_of(const ndls_places *places, const double x[3]) {
  uint64_t bits[3], hash = 0;
  memcpy(bits, x, sizeof bits);
  for (int32_t i = 0; i < 3; i++) {
    hash = (hash ^ bits[i]) * 0x9E3779B97F4A7C15U; /* 2^64 over the golden ratio */
    hash ^= hash >> 32;
  }
  for (;; hash++) {
    int32_t *const slot = &places->table[hash & (2 * (uint64_t)places->capacity - 1)];
    if (*slot == 0 || is_at(&places->list[*slot - 1], bits)) return slot;
  }
}

int32_t ndls_places_find(const ndls_places *places, const double x[3]) {
  return places->count > 0 ? *slot_of(places, x) - 1 : -1;
}

static ndls_status grow(ndls_context *context, ndls_places *places) {
  if (places->capacity == MOST_CAPACITY)
    return NDLS_FAIL(context, NDLS_ERROR_LIMIT, "an event reads u at too many places");
  ndls_places larger = *places;
  larger.capacity = places->capacity ? 2 * places->capacity : FIRST_CAPACITY;
  NDLS_SCRATCH(context, larger.list, larger.capacity);
  NDLS_SCRATCH(context, larger.table, 2 * (int64_t)larger.capacity);
  for (int32_t i = 0; i < places->count; i++) {
    larger.list[i] = places->list[i];
    *slot_of(&larger, larger.list[i].x) = i + 1;
  }
  *places = larger;
  return NDLS_OK;
}

ndls_status ndls_places_add(ndls_context *context, ndls_places *places, const double x[3]) {
  if (places->count == places->capacity) NDLS_TRY(grow(context, places));
  memcpy(places->list[places->count].x, x, sizeof places->list->x);
  *slot_of(places, x) = places->count + 1;
  places->count++;
  return NDLS_OK;
}
