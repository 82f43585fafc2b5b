/* What a caller can ask about the groups of a mesh. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/mesh.h"

static const ndls_groups *groups_of(const ndls_mesh *mesh, ndls_entity entity) {
  static const ndls_groups none = {0};
  const bool exists = mesh && (entity == NDLS_ENTITY_CELL || entity == NDLS_ENTITY_FACET);
  return exists ? &mesh->labels->groups[entity] : &none;
}

int32_t ndls_mesh_group_count(const ndls_mesh *mesh, ndls_entity entity) {
  return groups_of(mesh, entity)->count;
}

const int32_t *ndls_mesh_group_tags(const ndls_mesh *mesh, ndls_entity entity) {
  return groups_of(mesh, entity)->tags;
}

const char *ndls_mesh_group_name(const ndls_mesh *mesh, ndls_entity entity, int32_t tag) {
  const ndls_groups *const groups = groups_of(mesh, entity);
  const int32_t group = ndls_groups_find(groups, tag);
  return group >= 0 && groups->names ? groups->names[group] : NULL;
}

int32_t ndls_mesh_find_group(const ndls_mesh *mesh, ndls_entity entity, const char *name) {
  const ndls_groups *const groups = groups_of(mesh, entity);
  for (int32_t i = 0; name && i < groups->count; i++) {
    if (groups->names[i] && strcmp(groups->names[i], name) == 0) return groups->tags[i];
  }
  return 0;
}

static bool has_cell(const ndls_mesh *mesh, int32_t cell) {
  return mesh && cell >= 0 && cell < mesh->cell_count;
}

static bool has_facet(const ndls_mesh *mesh, int32_t cell, int32_t corner) {
  return has_cell(mesh, cell) && corner >= 0 && corner <= mesh->dimension;
}

int32_t ndls_mesh_cell_tag(const ndls_mesh *mesh, int32_t cell) {
  return has_cell(mesh, cell) ? ndls_label_tag(mesh->labels, mesh->cell_data[cell].label) : 0;
}

bool ndls_mesh_cell_in_group(const ndls_mesh *mesh, int32_t cell, int32_t tag) {
  return has_cell(mesh, cell) && ndls_label_has(mesh->labels, mesh->cell_data[cell].label, tag);
}

int32_t ndls_mesh_facet_tag(const ndls_mesh *mesh, int32_t cell, int32_t corner) {
  if (!has_facet(mesh, cell, corner)) return 0;
  return ndls_label_tag(mesh->labels, mesh->cell_data[cell].facet_labels[corner]);
}

bool ndls_mesh_facet_in_group(const ndls_mesh *mesh, int32_t cell, int32_t corner, int32_t tag) {
  return has_facet(mesh, cell, corner) &&
         ndls_label_has(mesh->labels, mesh->cell_data[cell].facet_labels[corner], tag);
}

bool ndls_mesh_facet_on_boundary(const ndls_mesh *mesh, int32_t cell, int32_t corner) {
  return has_facet(mesh, cell, corner) && (mesh->cell_data[cell].boundary >> corner & 1);
}

/* Twice a cell's share in a group: an inner facet is seen from two cells. */
static int32_t halves_in_group(const ndls_mesh *mesh, ndls_entity entity, int32_t cell,
                               int32_t tag) {
  if (entity == NDLS_ENTITY_CELL) return ndls_mesh_cell_in_group(mesh, cell, tag) ? 2 : 0;
  int32_t halves = 0;
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    if (!ndls_mesh_facet_in_group(mesh, cell, v, tag)) continue;
    halves += ndls_mesh_facet_on_boundary(mesh, cell, v) ? 2 : 1;
  }
  return halves;
}

static ndls_status count_members(const ndls_mesh *mesh, ndls_entity entity, int32_t tag,
                                 int64_t *size) {
  ndls_context *const context = mesh->object.context;
  NDLS_REQUIRE_POINTER(context, size);
  NDLS_TRY(ndls_require_entity(context, entity));
  NDLS_TRY(ndls_require_same(context, "entity", entity));
  NDLS_TRY(ndls_require_same(context, "tag", tag));
  int64_t halves = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) halves += halves_in_group(mesh, entity, c, tag);
  NDLS_TRY(ndls_allreduce(context, &halves, 1, MPI_INT64_T, MPI_SUM));
  *size = halves / 2;
  return NDLS_OK;
}

ndls_status ndls_mesh_group_size(const ndls_mesh *mesh, ndls_entity entity, int32_t tag,
                                 int64_t *size) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), count_members(mesh, entity, tag, size));
}

static ndls_status refuse_tag(const ndls_mesh *mesh, int32_t tag) {
  const ndls_groups *const groups = &mesh->labels->groups[NDLS_ENTITY_FACET];
  char list[NDLS_MESSAGE_SIZE / 2] = "none";
  for (size_t i = 0, length = 0; i < (size_t)groups->count && length < sizeof list; i++) {
    const char *const name = groups->names[i];
    length +=
        (size_t)snprintf(list + length, sizeof list - length, "%s%d%s%s%s", i ? ", " : "",
                         groups->tags[i], name ? " (" : "", name ? name : "", name ? ")" : "");
  }
  return NDLS_FAIL(mesh->object.context, NDLS_ERROR_ARGUMENT,
                   "the mesh has no group of facets with the tag %d; it has %s", tag, list);
}

ndls_status ndls_require_boundary_group(const ndls_mesh *mesh, int32_t tag) {
  if (tag == NDLS_ALL_FACETS) return NDLS_OK;
  if (ndls_groups_find(&mesh->labels->groups[NDLS_ENTITY_FACET], tag) < 0)
    return refuse_tag(mesh, tag);
  bool any = false;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; mesh->cell_data[cell].boundary && facet <= mesh->dimension; facet++) {
      any |= ndls_facet_is_on_boundary(mesh, cell, facet) &&
             ndls_label_has(mesh->labels, mesh->cell_data[cell].facet_labels[facet], tag);
    }
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &any, 1, MPI_C_BOOL, MPI_LOR));
  NDLS_REQUIRE(mesh->object.context, any, "the group %d has no facet on the boundary%s", tag,
               mesh->periodic ? ", of which periodic sides are no part" : "");
  return NDLS_OK;
}

ndls_status ndls_warn_of_inner_facets(const ndls_mesh *mesh, int32_t tag, const char *what) {
  if (tag == NDLS_ALL_FACETS) return NDLS_OK;
  int64_t halves = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension; v++)
      halves += ndls_mesh_facet_in_group(mesh, c, v, tag) && !ndls_facet_is_on_boundary(mesh, c, v);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &halves, 1, MPI_INT64_T, MPI_SUM));
  if (halves == 0) return NDLS_OK;
  const char *const name = ndls_mesh_group_name(mesh, NDLS_ENTITY_FACET, tag);
  ndls_warn(mesh->object.context,
            "the facets of the group %d%s%s%s that lie inside the domain are left out (%" PRId64
            " in all): only the boundary takes %s",
            tag, name ? " (" : "", name ? name : "", name ? ")" : "", halves / 2, what);
  return NDLS_OK;
}
