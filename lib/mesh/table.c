#include "mesh/table.h"

static bool has_key(const ndls_index *table, int32_t item, const int64_t *key) {
  const int64_t *const own = table->keys + (int64_t)item * table->stride;
  for (int32_t i = 0; i < table->width; i++) {
    if (own[i] != key[i]) return false;
  }
  return true;
}

/* The slot that holds the key, or else the empty one where it belongs. */
static int32_t *slot_of(const ndls_index *table, const int64_t *key) {
  uint64_t slot = ndls_hash_key(table->width, key) & table->mask;
  while (table->slots[slot] && !has_key(table, table->slots[slot] - 1, key)) {
    slot = (slot + 1) & table->mask;
  }
  return &table->slots[slot];
}

static ndls_status allocate_slots(ndls_context *context, int32_t capacity, ndls_index *table) {
  int64_t size = 2;
  while (size < 2 * (int64_t)capacity) size *= 2;
  table->mask = (uint64_t)size - 1;
  NDLS_SCRATCH(context, table->slots, size);
  return NDLS_OK;
}

ndls_status ndls_index_create(ndls_context *context, int32_t count, const int64_t *keys,
                              int32_t width, int32_t stride, ndls_index *table) {
  *table = (ndls_index){.keys = keys, .width = width, .stride = stride};
  NDLS_TRY(allocate_slots(context, count, table));
  for (int32_t i = 0; i < count; i++) {
    int32_t *const slot = slot_of(table, keys + (int64_t)i * stride);
    if (!*slot) *slot = i + 1;
  }
  return NDLS_OK;
}

int32_t ndls_index_find(const ndls_index *table, const int64_t *key) {
  return *slot_of(table, key) - 1;
}

ndls_status ndls_compact_keys(ndls_context *context, int32_t count, int64_t *keys,
                              int32_t *positions, int32_t *distinct_count) {
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_index table = {.keys = keys, .width = 1, .stride = 1};
  NDLS_TRY(allocate_slots(context, count, &table));
  int32_t kept = 0;
  for (int32_t i = 0; i < count; i++) {
    int32_t *const slot = slot_of(&table, &keys[i]);
    if (!*slot) {
      keys[kept++] = keys[i];
      *slot = kept;
    }
    positions[i] = *slot - 1;
  }
  *distinct_count = kept;
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
