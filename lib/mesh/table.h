/* Hashing, and a table that finds items by keys of one or more integers. */
#ifndef NDLS_MESH_TABLE_H
#define NDLS_MESH_TABLE_H

#include <string.h>

#include "base/context.h"

/* Folds a word into a hash, with the finalizer of SplitMix64. */
static inline uint64_t ndls_hash(uint64_t hash, uint64_t word) {
  uint64_t x = (hash ^ word) + 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31);
}

/* −0 counts as 0. */
static inline uint64_t ndls_bits_of(double x) {
  uint64_t bits = 0;
  if (x != 0) memcpy(&bits, &x, sizeof bits);
  return bits;
}

static inline uint64_t ndls_hash_key(int32_t width, const int64_t *key) {
  uint64_t hash = 0;
  for (int32_t i = 0; i < width; i++) hash = ndls_hash(hash, (uint64_t)key[i]);
  return hash;
}

/* The rank where all who know a key meet. */
static inline int32_t ndls_meeting_rank(const ndls_context *context, int32_t width,
                                        const int64_t *key) {
  return (int32_t)((ndls_hash_key(width, key) >> 32) % (uint64_t)context->rank_count);
}

typedef struct ndls_table {
  const int64_t *keys;
  int32_t width, stride;
  uint64_t mask;
  int32_t *slots; /* an item plus 1, or 0 */
} ndls_table;

/* A table in scratch memory. It borrows `keys`: that of item i is the `width` numbers from
 * keys[i * stride]. */
ndls_status ndls_table_create(ndls_context *context, int32_t count, const int64_t *keys,
                              int32_t width, int32_t stride, ndls_table *table);

/* The first item with this key, or -1. */
int32_t ndls_table_find(const ndls_table *table, const int64_t *key);

/* Moves the distinct keys to the front, in order, and gives the new position of each key. */
ndls_status ndls_compact_keys(ndls_context *context, int32_t count, int64_t *keys,
                              int32_t *positions, int32_t *distinct_count);

#endif
