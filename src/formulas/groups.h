/* What formulas ask of a mesh's groups: in(), and whether `tag` is used to any purpose. Facets
 * count only if they are on the boundary. */
#ifndef SRC_FORMULAS_GROUPS_H
#define SRC_FORMULAS_GROUPS_H

#include "formulas/facet_search.h"
#include "formulas/program.h"
#include "support/console.h"

typedef struct membership {
  ndls_entity entity;
  int32_t tag;
  facet_search facets; /* those whose tags leave open whether they are members */
} membership;

/* Warns of a group without members. Collective. */
membership make_membership(const char *flag, const ndls_mesh *mesh, ndls_entity entity,
                           int32_t tag);

/* Sets values[q] to 1 or 0. */
void test_membership(const membership *group, const ndls_points *at, double *values);

/* A comparison of `tag` with a number. */
typedef struct tag_test {
  operation what;
  double number;
  bool tag_first;
} tag_test;

typedef struct tag_uses {
  int32_t count; /* how often the formula names `tag` */
  int32_t test_count;
  tag_test *tests;
} tag_uses;

/* Warns where `tag` cannot do what it seems meant to. Collective. */
void warn_of_tags(const char *flag, const ndls_mesh *mesh, ndls_entity entity,
                  const tag_uses *uses);

/* For a message: "the groups of cells are 1 (plate), 2". */
typedef struct group_list {
  char text[800];
} group_list;
group_list list_groups(const ndls_mesh *mesh, ndls_entity entity);

#endif
