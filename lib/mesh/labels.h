/* The groups of a mesh. A label stands for a list of groups, so that a cell or facet carries one
 * number however many groups it is in. */
#ifndef NDLS_MESH_LABELS_H
#define NDLS_MESH_LABELS_H

#include <nondivls/mesh.h>

#include "base/object.h"

/* The groups of cells, or those of facets. */
typedef struct ndls_groups {
  int32_t count;
  int32_t *tags;      /* ascending */
  const char **names; /* NULL for a group without one */
} ndls_groups;

/* The lists of groups and their names. Immutable, the same on all ranks, and shared by the meshes
 * made from one. Label 0 is the empty list. */
typedef struct ndls_labels {
  ndls_object object;
  int32_t count;
  int32_t *first; /* label l has tags[first[l]] to tags[first[l + 1] - 1] */
  int32_t *tags;
  ndls_groups groups[2]; /* by ndls_entity */
} ndls_labels;

static inline int32_t ndls_label_tag(const ndls_labels *labels, int32_t label) {
  return label ? labels->tags[labels->first[label]] : 0;
}

static inline bool ndls_label_has(const ndls_labels *labels, int32_t label, int32_t tag) {
  for (int32_t i = labels->first[label]; i < labels->first[label + 1]; i++) {
    if (labels->tags[i] == tag) return true;
  }
  return false;
}

static inline ndls_status ndls_require_entity(ndls_context *context, ndls_entity entity) {
  NDLS_REQUIRE(context, entity == NDLS_ENTITY_CELL || entity == NDLS_ENTITY_FACET,
               "%d is no kind of entity", (int)entity);
  return NDLS_OK;
}

/* Labels held by the scratch, with zeroed room for their creator to fill. */
ndls_status ndls_labels_create(ndls_context *context, int32_t count, int32_t tag_count,
                               ndls_labels **labels);

/* Declares the groups of one kind from `count` tags, in any order and with repeats. */
ndls_status ndls_labels_set_groups(ndls_labels *labels, ndls_entity entity, int32_t count,
                                   const int32_t *tags);

/* The position of a tag among the groups, or -1. */
int32_t ndls_groups_find(const ndls_groups *groups, int32_t tag);

/* Copies a name to a group that was declared. An empty name is none. */
ndls_status ndls_labels_set_name(ndls_labels *labels, ndls_entity entity, int32_t tag,
                                 const char *name);

#endif
