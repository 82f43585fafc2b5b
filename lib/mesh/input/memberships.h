/* Turns "this entity is in that group" into labels that all ranks share. */
#ifndef NDLS_MESH_INPUT_MEMBERSHIPS_H
#define NDLS_MESH_INPUT_MEMBERSHIPS_H

#include "mesh/input/builder.h"

typedef struct ndls_membership {
  int32_t item, tag;
} ndls_membership;

/* The cells or the facets of a rank. */
typedef struct ndls_members {
  int32_t item_count, count;
  const ndls_membership *memberships; /* in the order of each item's groups; repeats are ignored */
  int32_t *labels;                    /* receives one per item */
} ndls_members;

/* Collective. Labels the cells and facets, indexed by ndls_entity, and names their groups from a
 * builder's `names`. The labels are held by the scratch. */
ndls_status ndls_label_members(ndls_context *context, const ndls_members members[2],
                               const ndls_buffer *names, ndls_labels **labels);

#endif
