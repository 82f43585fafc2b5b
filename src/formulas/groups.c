#include "formulas/groups.h"

#include <nondivls/nondivls_mpi.h>
#include <stdio.h>
#include <string.h>

/* The cells or the facets on the boundary, one after another. */
typedef struct walk {
  const ndls_mesh *mesh;
  ndls_entity entity;
  int32_t cell, corner;
} walk;

static walk start_walk(const ndls_mesh *mesh, ndls_entity entity) {
  return (walk){mesh, entity, .cell = -1, .corner = ndls_mesh_dimension(mesh)};
}

static bool step_on(walk *w) {
  const int32_t cell_count = ndls_mesh_local_cell_count(w->mesh);
  if (w->entity == NDLS_ENTITY_CELL) return ++w->cell < cell_count;
  do {
    if (++w->corner > ndls_mesh_dimension(w->mesh)) w->corner = 0, w->cell++;
  } while (w->cell < cell_count && !ndls_mesh_facet_on_boundary(w->mesh, w->cell, w->corner));
  return w->cell < cell_count;
}

static int32_t tag_at(const walk *w) {
  return w->entity == NDLS_ENTITY_CELL ? ndls_mesh_cell_tag(w->mesh, w->cell)
                                       : ndls_mesh_facet_tag(w->mesh, w->cell, w->corner);
}

static bool is_member_at(const walk *w, int32_t tag) {
  return w->entity == NDLS_ENTITY_CELL ? ndls_mesh_cell_in_group(w->mesh, w->cell, tag)
                                       : ndls_mesh_facet_in_group(w->mesh, w->cell, w->corner, tag);
}

/* A set of tags has a flag for each: that for the tag 0, then those of the groups in order. */
typedef struct tag_set {
  int32_t size;
  const int32_t *group_tags;
  bool *has;
} tag_set;

static int32_t tag_of(const tag_set *set, int32_t i) { return i ? set->group_tags[i - 1] : 0; }

static int32_t position_of(const tag_set *set, int32_t tag) {
  int32_t low = 0;
  for (int32_t high = set->size - 1; low < high;) {
    const int32_t middle = low + (high - low) / 2;
    if (tag_of(set, middle) < tag) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

/* The tags that the members of a group have, or that anything has if `group` is 0. Collective. */
static tag_set find_tags(const ndls_mesh *mesh, ndls_entity entity, int32_t group) {
  tag_set set = {ndls_mesh_group_count(mesh, entity) + 1, ndls_mesh_group_tags(mesh, entity), NULL};
  set.has = allocate((size_t)set.size, sizeof *set.has);
  for (walk w = start_walk(mesh, entity); step_on(&w);) {
    if (group == 0 || is_member_at(&w, group)) set.has[position_of(&set, tag_at(&w))] = true;
  }
  MPI_Allreduce(MPI_IN_PLACE, set.has, set.size, MPI_C_BOOL, MPI_LOR,
                ndls_context_comm(console_context()));
  return set;
}

/* The lowest tag in the set but `except`, or -1. */
static int32_t other_tag(const tag_set *set, int32_t except) {
  for (int32_t i = 0; i < set->size; i++) {
    if (set->has[i] && tag_of(set, i) != except) return tag_of(set, i);
  }
  return -1;
}

static const char *kind_of(ndls_entity entity) {
  return entity == NDLS_ENTITY_CELL ? "cell" : "boundary facet";
}

/* Appends tags with their names: all groups, or those in the set. */
static void append_tags(group_list *list, const ndls_mesh *mesh, ndls_entity entity,
                        const tag_set *set) {
  enum { MOST = 12 };
  const tag_set all = {ndls_mesh_group_count(mesh, entity) + 1, ndls_mesh_group_tags(mesh, entity),
                       NULL};
  int32_t count = 0;
  for (int32_t i = 0; i < all.size; i++) {
    if (!(set ? set->has[i] : i > 0) || ++count > MOST) continue;
    const char *const name = ndls_mesh_group_name(mesh, entity, tag_of(&all, i));
    const size_t used = strlen(list->text);
    (void)snprintf(list->text + used, sizeof list->text - used, "%s%d%s%.40s%s",
                   count > 1 ? ", " : "", tag_of(&all, i), name ? " (" : "", name ? name : "",
                   name ? ")" : "");
  }
  const size_t used = strlen(list->text);
  if (count > MOST)
    (void)snprintf(list->text + used, sizeof list->text - used, " and %d more", count - MOST);
}

group_list list_groups(const ndls_mesh *mesh, ndls_entity entity) {
  group_list list;
  (void)snprintf(list.text, sizeof list.text,
                 ndls_mesh_group_count(mesh, entity) ? "the groups of %s are "
                                                     : "the mesh has no groups of %s",
                 entity == NDLS_ENTITY_CELL ? "cells" : "facets");
  append_tags(&list, mesh, entity, NULL);
  return list;
}

static const char EMPTY_GROUPS[] =
    ". Gmsh empties all groups if it saves with -save_all in format 2.2: leave that flag out, or "
    "use format 4.1";

/* Says what tags there are, and why if groups were named but nothing is in them. */
static group_list list_tags(const ndls_mesh *mesh, ndls_entity entity, const tag_set *in_use) {
  group_list list = {"the tags in use are "};
  append_tags(&list, mesh, entity, in_use);
  if (other_tag(in_use, 0) < 0) {
    (void)snprintf(list.text, sizeof list.text, "every %s has the tag 0, and %.500s%s",
                   kind_of(entity), list_groups(mesh, entity).text,
                   in_use->size > 1 && entity == NDLS_ENTITY_CELL ? EMPTY_GROUPS : "");
  }
  return list;
}

/* A boundary node comes with a tag but with no facet, and its facet may be another rank's. So all
 * ranks get the facets that have the tag of a member, unless that tag is the group's own. */
static facet_search share_facets(const ndls_mesh *mesh, int32_t group, const tag_set *tags) {
  facet_search search = {.dimension = ndls_mesh_dimension(mesh)};
  for (walk w = start_walk(mesh, NDLS_ENTITY_FACET); step_on(&w);) {
    if (tag_at(&w) == group || !tags->has[position_of(tags, tag_at(&w))]) continue;
    add_facet(&search, mesh, w.cell, w.corner, is_member_at(&w, group));
  }
  gather_facets(&search, console_context());
  return search;
}

/* Collective. A formula of facets is evaluated on the boundary alone. */
static void warn_of_inner_facets(const char *flag, const ndls_mesh *mesh, int32_t tag) {
  int64_t all = 0, outer = 0;
  for (walk w = start_walk(mesh, NDLS_ENTITY_FACET); step_on(&w);) outer += is_member_at(&w, tag);
  MPI_Allreduce(MPI_IN_PLACE, &outer, 1, MPI_INT64_T, MPI_SUM,
                ndls_context_comm(console_context()));
  if (ndls_mesh_group_size(mesh, NDLS_ENTITY_FACET, tag, &all) != NDLS_OK || all == outer) return;
  print_warning(
      "%s: the facets of the group %d that lie inside the domain are left out (%lld in all): "
      "only the boundary takes conditions",
      flag, tag, (long long)(all - outer));
}

membership make_membership(const char *flag, const ndls_mesh *mesh, ndls_entity entity,
                           int32_t tag) {
  membership group = {.entity = entity, .tag = tag};
  const tag_set of_members = find_tags(mesh, entity, tag);
  if (other_tag(&of_members, -1) < 0) {
    const tag_set in_use = find_tags(mesh, entity, 0);
    print_warning("%s: no %s is in the group %d: %s", flag, kind_of(entity), tag,
                  list_tags(mesh, entity, &in_use).text);
  } else if (entity == NDLS_ENTITY_FACET) {
    warn_of_inner_facets(flag, mesh, tag);
  }
  if (entity == NDLS_ENTITY_FACET) group.facets = share_facets(mesh, tag, &of_members);
  return group;
}

void test_membership(const membership *group, const ndls_points *at, double *values) {
  for (int32_t q = 0; q < at->count; q++) {
    values[q] = group->entity == NDLS_ENTITY_CELL
                    ? ndls_mesh_cell_in_group(at->mesh, at->cell[q], group->tag)
                    : at->tag[q] == group->tag || lies_on_member(&group->facets, at, q);
  }
}

typedef struct inquiry {
  const char *flag;
  const ndls_mesh *mesh;
  ndls_entity entity;
  tag_set in_use;
} inquiry;

static bool passes(const tag_test *test, int32_t tag) {
  return apply_operation(test->what, test->tag_first ? tag : test->number,
                         test->tag_first ? test->number : tag) != 0;
}

/* Warns if members of a group have another tag, which `test`, if given, tells from the group's. */
static bool warn_if_hidden(const inquiry *ask, int32_t group, const tag_test *test) {
  const tag_set tags = find_tags(ask->mesh, ask->entity, group);
  for (int32_t i = 0; test && i < tags.size; i++) {
    if (passes(test, tag_of(&tags, i)) == passes(test, group)) tags.has[i] = false;
  }
  const int32_t other = other_tag(&tags, group);
  if (other < 0) return false;
  const char *const name = ndls_mesh_group_name(ask->mesh, ask->entity, group);
  print_warning(
      "%s: %ss of the group %d have the tag %d, since `tag` is only the first of their "
      "groups. Write in(%d)%s%s%s to test for membership",
      ask->flag, kind_of(ask->entity), group, other, group, name ? " or in(" : "", name ? name : "",
      name ? ")" : "");
  return true;
}

/* Warns of the first group that is never a tag, and that `test`, if given, would tell apart. */
static bool warn_of_hidden_groups(const inquiry *ask, const tag_test *test) {
  for (int32_t i = 1; i < ask->in_use.size; i++) {
    if (!ask->in_use.has[i] && warn_if_hidden(ask, tag_of(&ask->in_use, i), test)) return true;
  }
  return false;
}

static void check_equality(const inquiry *ask, double number) {
  int32_t i = 0;
  while (i < ask->in_use.size && tag_of(&ask->in_use, i) != number) i++;
  const bool known = i < ask->in_use.size;
  if (known && i > 0 && warn_if_hidden(ask, tag_of(&ask->in_use, i), NULL)) return;
  if (known && ask->in_use.has[i]) {
    if (i > 0 && ask->entity == NDLS_ENTITY_FACET)
      warn_of_inner_facets(ask->flag, ask->mesh, tag_of(&ask->in_use, i));
    return;
  }
  print_warning("%s: no %s has the tag %.10g: %s", ask->flag, kind_of(ask->entity), number,
                list_tags(ask->mesh, ask->entity, &ask->in_use).text);
}

static void check_inequality(const inquiry *ask, const tag_test *test) {
  if (warn_of_hidden_groups(ask, test)) return;
  bool seen[2] = {false, false};
  for (int32_t i = 0; i < ask->in_use.size; i++) {
    if (!ask->in_use.has[i]) continue;
    const int32_t tag = tag_of(&ask->in_use, i);
    if (tag > 0 && tag == test->number && passes(test, tag)) return; /* as in 1 <= tag <= 3 */
    seen[passes(test, tag)] = true;
  }
  if (seen[0] && seen[1]) return;
  print_warning("%s: the comparison of `tag` with %.10g holds on %s %s: %s", ask->flag,
                test->number, seen[1] ? "every" : "no", kind_of(ask->entity),
                list_tags(ask->mesh, ask->entity, &ask->in_use).text);
}

static bool is_equality(const tag_test *test) {
  return test->what == OP_EQUAL || test->what == OP_UNEQUAL;
}

/* `earlier` serves as a set: a program makes equal steps once. */
static bool repeats_earlier(program *earlier, const tag_test *test) {
  const int32_t before = earlier->step_count;
  const int32_t side = add_input(earlier, !is_equality(test) && test->tag_first);
  const int32_t number = add_constant(earlier, test->number);
  return add_binary(earlier, is_equality(test) ? OP_EQUAL : test->what, side, number) < before;
}

void warn_of_tags(const char *flag, const ndls_mesh *mesh, ndls_entity entity,
                  const tag_uses *uses) {
  if (uses->count == 0) return;
  const inquiry ask = {flag, mesh, entity, find_tags(mesh, entity, 0)};
  program earlier = {0};
  for (int32_t t = 0; t < uses->test_count; t++) {
    const tag_test *const test = &uses->tests[t];
    if (repeats_earlier(&earlier, test)) continue;
    if (is_equality(test)) {
      check_equality(&ask, test->number);
    } else {
      check_inequality(&ask, test);
    }
  }
  const bool used_as_number = uses->count > uses->test_count;
  if (used_as_number && !warn_of_hidden_groups(&ask, NULL) && other_tag(&ask.in_use, 0) < 0) {
    print_warning("%s uses `tag`, but %s", flag, list_tags(mesh, entity, &ask.in_use).text);
  }
}
