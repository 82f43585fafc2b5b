#include "mesh/labels.h"

#include <stdlib.h>
#include <string.h>

ndls_status ndls_labels_create(ndls_context *context, int32_t count, int32_t tag_count,
                               ndls_labels **labels) {
  ndls_labels *created = NULL;
  NDLS_CREATE(context, created);
  created->count = count;
  NDLS_ALLOCATE(&created->object.pool, created->first, (int64_t)count + 1);
  NDLS_ALLOCATE(&created->object.pool, created->tags, tag_count);
  *labels = created;
  return NDLS_OK;
}

static int compare_tags(const void *a, const void *b) {
  const int32_t left = *(const int32_t *)a, right = *(const int32_t *)b;
  return (left > right) - (left < right);
}

ndls_status ndls_labels_set_groups(ndls_labels *labels, ndls_entity entity, int32_t count,
                                   const int32_t *tags) {
  ndls_groups *const groups = &labels->groups[entity];
  NDLS_ALLOCATE(&labels->object.pool, groups->tags, count);
  for (int32_t i = 0; i < count; i++) groups->tags[i] = tags[i];
  qsort(groups->tags, (size_t)count, sizeof *tags, compare_tags);
  groups->count = 0;
  for (int32_t i = 0; i < count; i++) {
    const bool is_new = i == 0 || groups->tags[i] != groups->tags[groups->count - 1];
    if (is_new) groups->tags[groups->count++] = groups->tags[i];
  }
  NDLS_ALLOCATE(&labels->object.pool, groups->names, groups->count);
  return NDLS_OK;
}

int32_t ndls_groups_find(const ndls_groups *groups, int32_t tag) {
  if (groups->count == 0) return -1;
  const int32_t *const found =
      bsearch(&tag, groups->tags, (size_t)groups->count, sizeof tag, compare_tags);
  return found ? (int32_t)(found - groups->tags) : -1;
}

ndls_status ndls_labels_set_name(ndls_labels *labels, ndls_entity entity, int32_t tag,
                                 const char *name) {
  const size_t size = strlen(name) + 1;
  char *copy = NULL;
  NDLS_ALLOCATE(&labels->object.pool, copy, (int64_t)size);
  memcpy(copy, name, size);
  const ndls_groups *const groups = &labels->groups[entity];
  groups->names[ndls_groups_find(groups, tag)] = name[0] ? copy : NULL;
  return NDLS_OK;
}
