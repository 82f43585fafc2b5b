/* A list of groups is known by its hash. Ranks publish their distinct lists, and number them. */
#include "mesh/input/memberships.h"

#include <string.h>

#include "base/parallel.h"
#include "mesh/table.h"

/* One tag of a published list. */
typedef struct entry {
  int64_t list;
  int32_t entity, position, tag;
} entry;

/* The lists of the items that have one. */
typedef struct item_lists {
  int32_t count;
  int32_t *items;
  int32_t *distinct; /* per list, its position in `hashes` */
  int32_t distinct_count;
  int64_t *hashes;
  int32_t *first, *ends, *tags; /* item i has tags[first[i]] to tags[ends[i] - 1] */
} item_lists;

static ndls_status sort_by_item(ndls_context *context, const ndls_members *members,
                                item_lists *lists) {
  NDLS_SCRATCH(context, lists->first, (int64_t)members->item_count + 1);
  NDLS_SCRATCH(context, lists->ends, members->item_count);
  NDLS_SCRATCH(context, lists->tags, members->count);
  for (int32_t i = 0; i < members->count; i++) lists->first[members->memberships[i].item + 1]++;
  for (int32_t item = 0; item < members->item_count; item++) {
    lists->first[item + 1] += lists->first[item];
    lists->ends[item] = lists->first[item];
  }
  for (int32_t i = 0; i < members->count; i++) {
    const ndls_membership member = members->memberships[i];
    int32_t at = lists->first[member.item];
    while (at < lists->ends[member.item] && lists->tags[at] != member.tag) at++;
    if (at == lists->ends[member.item]) lists->tags[lists->ends[member.item]++] = member.tag;
  }
  return NDLS_OK;
}

static ndls_status find_lists(ndls_context *context, const ndls_members *members, int32_t entity,
                              item_lists *lists) {
  NDLS_TRY(sort_by_item(context, members, lists));
  NDLS_SCRATCH(context, lists->items, members->count);
  NDLS_SCRATCH(context, lists->distinct, members->count);
  NDLS_SCRATCH(context, lists->hashes, members->count);
  lists->count = 0;
  for (int32_t item = 0; item < members->item_count; item++) {
    if (lists->ends[item] == lists->first[item]) continue;
    uint64_t hash = ndls_hash(0, (uint64_t)entity);
    for (int32_t i = lists->first[item]; i < lists->ends[item]; i++) {
      hash = ndls_hash(hash, (uint64_t)lists->tags[i]);
    }
    lists->items[lists->count] = item;
    lists->hashes[lists->count++] = (int64_t)hash;
  }
  return ndls_compact_keys(context, lists->count, lists->hashes, lists->distinct,
                           &lists->distinct_count);
}

static ndls_status publish_lists(ndls_context *context, const ndls_members members[2],
                                 const item_lists lists[2], ndls_inbox *published) {
  entry *entries = NULL;
  int32_t count = 0;
  NDLS_SCRATCH(context, entries, (int64_t)members[0].count + members[1].count);
  for (int32_t entity = 0; entity < 2; entity++) {
    const item_lists *const own = &lists[entity];
    for (int32_t i = 0, next = 0; i < own->count; i++) {
      if (own->distinct[i] != next) continue;
      const int32_t start = own->first[own->items[i]];
      for (int32_t k = start; k < own->ends[own->items[i]]; k++) {
        entries[count++] = (entry){own->hashes[next], entity, k - start, own->tags[k]};
      }
      next++;
    }
  }
  return ndls_allgather(context, count, entries, sizeof *entries, published);
}

/* Makes a label of each list where it first appears, and stores it there in `label_at`. */
static void number_lists(const ndls_inbox *published, const ndls_index *table, int32_t *label_at,
                         ndls_labels *labels) {
  const entry *const entries = published->records;
  int32_t label = 0, size = 0;
  for (int32_t i = 0; i < published->count; i++) {
    if (ndls_index_find(table, &entries[i].list) != i - entries[i].position) continue;
    if (entries[i].position == 0) label_at[i] = ++label;
    labels->tags[size++] = entries[i].tag;
    labels->first[label + 1] = size;
  }
  labels->count = label + 1;
}

/* Reads the name at `*offset` in the gathered names and steps over it; NULL at their end. */
static const char *next_name(const ndls_inbox *names, size_t *offset, ndls_name_header *header) {
  if (*offset >= (size_t)names->count) return NULL;
  const char *const start = (const char *)names->records + *offset;
  memcpy(header, start, sizeof *header);
  *offset += sizeof *header + strlen(start + sizeof *header) + 1;
  return start + sizeof *header;
}

static ndls_status declare_groups(const ndls_inbox *published, const ndls_inbox *names,
                                  ndls_entity entity, ndls_labels *labels) {
  const entry *const entries = published->records;
  int32_t *tags = NULL, count = 0;
  NDLS_SCRATCH(labels->object.context, tags, (int64_t)published->count + names->count);
  for (int32_t i = 0; i < published->count; i++) {
    if (entries[i].entity == (int32_t)entity) tags[count++] = entries[i].tag;
  }
  ndls_name_header header;
  for (size_t offset = 0; next_name(names, &offset, &header);) {
    if (header.entity == (int32_t)entity) tags[count++] = header.tag;
  }
  return ndls_labels_set_groups(labels, entity, count, tags);
}

static ndls_status name_groups(const ndls_inbox *published, const ndls_buffer *own_names,
                               ndls_labels *labels) {
  ndls_inbox names;
  NDLS_TRY(ndls_allgather(labels->object.context, (int32_t)own_names->size, own_names->bytes, 1,
                          &names));
  NDLS_TRY(declare_groups(published, &names, NDLS_ENTITY_CELL, labels));
  NDLS_TRY(declare_groups(published, &names, NDLS_ENTITY_FACET, labels));
  ndls_name_header header;
  size_t offset = 0;
  for (const char *name = NULL; (name = next_name(&names, &offset, &header));) {
    NDLS_TRY(ndls_labels_set_name(labels, (ndls_entity)header.entity, header.tag, name));
  }
  return NDLS_OK;
}

ndls_status ndls_label_members(ndls_context *context, const ndls_members members[2],
                               const ndls_buffer *names, ndls_labels **labels) {
  item_lists lists[2];
  for (int32_t entity = 0; entity < 2; entity++) {
    NDLS_TRY(find_lists(context, &members[entity], entity, &lists[entity]));
  }
  ndls_inbox published;
  ndls_index table;
  int32_t *label_at = NULL;
  NDLS_TRY(publish_lists(context, members, lists, &published));
  NDLS_TRY(ndls_index_create(context, published.count, published.records, 1,
                             sizeof(entry) / sizeof(int64_t), &table));
  NDLS_SCRATCH(context, label_at, published.count);
  NDLS_TRY(ndls_labels_create(context, published.count + 1, published.count, labels));
  number_lists(&published, &table, label_at, *labels);
  for (int32_t entity = 0; entity < 2; entity++) {
    const item_lists *const own = &lists[entity];
    for (int32_t i = 0; i < own->count; i++) {
      members[entity].labels[own->items[i]] =
          label_at[ndls_index_find(&table, &own->hashes[own->distinct[i]])];
    }
  }
  return name_groups(&published, names, *labels);
}
