/* From a builder's arrays to a mesh. The cells are first joined where they were given. That mesh
 * is checked, learns its boundary and its groups, and is then distributed if it was whole. */
#include <inttypes.h>

#include "base/parallel.h"
#include "mesh/distribution/partition.h"
#include "mesh/input/check.h"
#include "mesh/input/memberships.h"
#include "mesh/table.h"

typedef struct construction {
  const ndls_mesh_builder *builder;
  ndls_context *context;
  ndls_naming naming;
  bool is_whole;
  const int64_t *keys; /* per vertex of the builder */
  ndls_mesh *mesh;
} construction;

static ndls_status survey_ranks(construction *work) {
  enum { WITH_CELLS, WITHOUT_IDS };
  const ndls_mesh_builder *const builder = work->builder;
  int32_t ranks[2] = {builder->cell_count > 0, builder->cell_count > 0 && !builder->ids};
  NDLS_TRY(ndls_allreduce(work->context, ranks, 2, MPI_INT32_T, MPI_SUM));
  if (ranks[WITH_CELLS] == 0) {
    return NDLS_FAIL(work->context, NDLS_ERROR_MESH, "the mesh has no cells");
  }
  NDLS_REQUIRE(
      work->context, ranks[WITH_CELLS] == 1 || ranks[WITHOUT_IDS] == 0,
      "%d ranks give cells, so their vertices need ids; give a whole mesh on one rank only",
      ranks[WITH_CELLS]);
  work->is_whole = ranks[WITHOUT_IDS] == 1;
  work->naming.by_rank = !work->is_whole && work->context->rank_count > 1;
  return NDLS_OK;
}

static ndls_status count_up(ndls_context *context, int64_t first, int32_t count,
                            const int64_t **numbers) {
  int64_t *filled = NULL;
  NDLS_SCRATCH(context, filled, count);
  for (int32_t i = 0; i < count; i++) filled[i] = first + i;
  *numbers = filled;
  return NDLS_OK;
}

static ndls_status join_cells(construction *work) {
  const ndls_mesh_builder *const builder = work->builder;
  ndls_context *const context = work->context;
  work->keys = builder->ids;
  if (!work->keys) NDLS_TRY(count_up(context, 0, builder->vertex_count, &work->keys));
  ndls_piece piece = {.dimension = builder->dimension,
                      .vertex_count = builder->vertex_count,
                      .cell_count = builder->cell_count,
                      .coordinates = builder->coordinates,
                      .keys = work->keys,
                      .cells = builder->cells,
                      .may_overlap = !work->is_whole};
  NDLS_TRY(ndls_check_cells(context, &piece, &work->naming));
  if (!work->is_whole) NDLS_TRY(ndls_check_keys(context, &piece));
  int64_t first_cell = 0;
  NDLS_TRY(ndls_prefix_sum(context, piece.cell_count, &first_cell, NULL));
  NDLS_TRY(count_up(context, first_cell, piece.cell_count, &piece.cell_origins));
  NDLS_SCRATCH(context, piece.cell_data, piece.cell_count);
  NDLS_TRY(ndls_labels_create(context, 1, 0, &piece.labels));
  return ndls_mesh_from_piece(context, &piece, NULL, &work->mesh);
}

static ndls_status find_boundary(const construction *work) {
  ndls_mesh *const mesh = work->mesh;
  int *cell_counts = NULL;
  NDLS_TRY(ndls_check_facets(mesh, &work->naming, &cell_counts));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      if (cell_counts[ndls_mesh_facet(mesh, c, v)] > 1) continue;
      mesh->cell_data[c].boundary |= (uint8_t)(1 << v);
      mesh->boundary_facet_count++;
    }
  }
  return ndls_allreduce(work->context, &mesh->boundary_facet_count, 1, MPI_INT64_T, MPI_SUM);
}

static const ndls_tagging *taggings_of(const construction *work, ndls_entity entity,
                                       int32_t *count) {
  const ndls_buffer *const buffer = &work->builder->taggings[entity];
  *count = (int32_t)(buffer->size / (int64_t)sizeof(ndls_tagging));
  return buffer->bytes;
}

/* Its items are the builder's cells, not the mesh's. */
static ndls_status list_cell_members(const construction *work, ndls_members *members) {
  const ndls_tagging *const taggings = taggings_of(work, NDLS_ENTITY_CELL, &members->count);
  ndls_membership *memberships = NULL;
  members->item_count = work->builder->cell_count;
  NDLS_SCRATCH(work->context, memberships, members->count);
  NDLS_SCRATCH(work->context, members->labels, members->item_count);
  for (int32_t i = 0; i < members->count; i++) {
    const int32_t cell = taggings[i].indices[0];
    if (cell < 0 || cell >= members->item_count) {
      return NDLS_FAIL(
          work->context, NDLS_ERROR_MESH,
          "the tag %d is given to %s, out of range for %d cells counted from 0", taggings[i].tag,
          ndls_name_item(work->context, &work->naming, "cell", cell).text, members->item_count);
    }
    memberships[i] = (ndls_membership){cell, taggings[i].tag};
  }
  members->memberships = memberships;
  return NDLS_OK;
}

static void sort_key(int32_t width, int64_t *key) {
  for (int32_t i = 1; i < width; i++) {
    for (int32_t j = i; j > 0 && key[j - 1] > key[j]; j--) {
      const int64_t larger = key[j - 1];
      key[j - 1] = key[j];
      key[j] = larger;
    }
  }
}

/* The sorted keys of each tagged facet's vertices. */
static ndls_status key_tagged_facets(const construction *work, int32_t count,
                                     const ndls_tagging *taggings, int64_t *keys) {
  const int32_t d = work->builder->dimension;
  for (int32_t i = 0; i < count; i++) {
    for (int32_t k = 0; k < d; k++) {
      const int32_t vertex = taggings[i].indices[k];
      if (vertex < 0 || vertex >= work->builder->vertex_count) {
        return NDLS_FAIL(
            work->context, NDLS_ERROR_MESH,
            "a facet with the tag %d has %s, out of range for %d vertices counted from 0",
            taggings[i].tag, ndls_name_item(work->context, &work->naming, "vertex", vertex).text,
            work->builder->vertex_count);
      }
      keys[(int64_t)i * d + k] = work->keys[vertex];
    }
    sort_key(d, keys + (int64_t)i * d);
  }
  return NDLS_OK;
}

/* Marks the mesh's vertices whose origins are among `keys`. */
static ndls_status mark_vertices(const ndls_mesh *mesh, int32_t count, const int64_t *keys,
                                 bool **marks) {
  ndls_index table;
  NDLS_TRY(ndls_index_create(mesh->object.context, count, keys, 1, 1, &table));
  NDLS_SCRATCH(mesh->object.context, *marks, mesh->vertex_count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    (*marks)[v] = ndls_index_find(&table, &mesh->vertex_origins[v]) >= 0;
  }
  return NDLS_OK;
}

/* The mesh's facet for each key, or -1. */
static ndls_status find_facets(const ndls_mesh *mesh, int32_t count, const int64_t *keys,
                               int32_t *facets) {
  const int32_t d = mesh->dimension;
  bool *is_wanted = NULL;
  ndls_index table;
  NDLS_TRY(mark_vertices(mesh, count * d, keys, &is_wanted));
  NDLS_TRY(ndls_index_create(mesh->object.context, count, keys, d, d, &table));
  for (int32_t i = 0; i < count; i++) facets[i] = -1;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const vertices = ndls_mesh_cell(mesh, c);
    for (int32_t v = 0; v <= d; v++) {
      int64_t key[3] = {0};
      int32_t width = 0;
      for (int32_t k = 0; k <= d; k++) {
        if (k != v && is_wanted[vertices[k]]) key[width++] = mesh->vertex_origins[vertices[k]];
      }
      if (width < d) continue;
      sort_key(d, key);
      const int32_t found = ndls_index_find(&table, key);
      if (found >= 0) facets[found] = ndls_mesh_facet(mesh, c, v);
    }
  }
  for (int32_t i = 0; i < count; i++) {
    facets[i] = facets[ndls_index_find(&table, keys + (int64_t)i * d)];
  }
  return NDLS_OK;
}

/* Files often tag curves or surfaces that the cells do not follow, or that lie outside them. */
static ndls_status report_strays(const construction *work, int32_t count,
                                 const ndls_tagging *first) {
  const ndls_mesh_builder *const builder = work->builder;
  const int32_t vertex = first->indices[0];
  const ndls_text place = ndls_point_text(
      builder->dimension, builder->coordinates + (int64_t)vertex * builder->dimension);
  const ndls_mesh_source *const source = work->naming.source;
  if (!source) {
    return NDLS_FAIL(
        work->context, NDLS_ERROR_MESH,
        "a facet with the tag %d, from %s at %s, is not a facet of any cell", first->tag,
        ndls_name_item(work->context, &work->naming, "vertex", vertex).text, place.text);
  }
  ndls_warn(work->context,
            "%s: tagged elements that are not a facet of any cell are ignored (%d in all), such as "
            "one with the tag %d from node %" PRId64 " at %s",
            source->path, count, first->tag, source->node_numbers[vertex], place.text);
  return NDLS_OK;
}

/* Sends each membership to the facet's owner. */
static ndls_status list_facet_members(const construction *work, ndls_members *members) {
  ndls_context *const context = work->context;
  const ndls_halo *const halo = &work->mesh->entities[work->mesh->dimension - 1].halo;
  int32_t count = 0, *facets = NULL, *ranks = NULL;
  const ndls_tagging *const taggings = taggings_of(work, NDLS_ENTITY_FACET, &count);
  int64_t *keys = NULL;
  ndls_membership *sent = NULL;
  NDLS_SCRATCH(context, keys, (int64_t)count * work->mesh->dimension);
  NDLS_SCRATCH(context, facets, count);
  NDLS_SCRATCH(context, ranks, count);
  NDLS_SCRATCH(context, sent, count);
  NDLS_TRY(key_tagged_facets(work, count, taggings, keys));
  NDLS_TRY(find_facets(work->mesh, count, keys, facets));
  int32_t found = 0;
  const ndls_tagging *stray = NULL;
  for (int32_t i = 0; i < count; i++) {
    if (facets[i] >= 0) {
      const ndls_remote owner = ndls_halo_owner(halo, facets[i]);
      ranks[found] = owner.rank;
      sent[found++] = (ndls_membership){owner.index, taggings[i].tag};
    } else if (!stray) {
      stray = &taggings[i];
    }
  }
  if (stray) NDLS_TRY(report_strays(work, count - found, stray));
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(context, found, ranks, sent, sizeof *sent, &inbox));
  *members = (ndls_members){halo->owned, inbox.count, inbox.records, NULL};
  NDLS_SCRATCH(context, members->labels, halo->count);
  return NDLS_OK;
}

static ndls_status assign_groups(const construction *work) {
  ndls_mesh *const mesh = work->mesh;
  const int32_t d = mesh->dimension;
  ndls_members members[2];
  NDLS_TRY(list_cell_members(work, &members[NDLS_ENTITY_CELL]));
  NDLS_TRY(list_facet_members(work, &members[NDLS_ENTITY_FACET]));
  NDLS_TRY(ndls_label_members(work->context, members, &work->builder->names, &mesh->labels));
  NDLS_TRY(ndls_hold(&mesh->object.pool, mesh->labels));
  const int32_t *const cell_labels = members[NDLS_ENTITY_CELL].labels;
  int32_t *const facet_labels = members[NDLS_ENTITY_FACET].labels;
  NDLS_TRY(ndls_halo_update(&mesh->entities[d - 1].halo, facet_labels, sizeof *facet_labels));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    mesh->cell_data[c].label = cell_labels[mesh->cell_origins[c] - mesh->entities[d].halo.first];
    for (int32_t v = 0; v <= d; v++) {
      mesh->cell_data[c].facet_labels[v] = facet_labels[ndls_mesh_facet(mesh, c, v)];
    }
  }
  return NDLS_OK;
}

static void take_numbers_of_file(ndls_mesh *mesh, const ndls_mesh_source *source) {
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    mesh->vertex_origins[v] = source->node_numbers[mesh->vertex_origins[v]];
  }
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    mesh->cell_origins[c] = source->element_numbers[mesh->cell_origins[c]];
  }
}

static ndls_status construct(construction *work) {
  const ndls_mesh_source *const source = work->naming.source;
  NDLS_TRY(survey_ranks(work));
  NDLS_TRY(join_cells(work));
  NDLS_TRY(ndls_find_precision(work->mesh, false));
  const ndls_mark mark = ndls_scratch_mark(work->context);
  NDLS_TRY(find_boundary(work));
  NDLS_TRY(assign_groups(work));
  ndls_scratch_release(work->context, mark);
  if (source && source->finish) NDLS_TRY(source->finish(work->builder, source->user, work->mesh));
  if (source) take_numbers_of_file(work->mesh, source);
  if (work->is_whole) NDLS_TRY(ndls_mesh_distribute(work->mesh, &work->mesh));
  return ndls_warn_of_contacts(work->mesh, source ? source->path : NULL);
}

ndls_status ndls_mesh_build(const ndls_mesh_builder *builder, const ndls_mesh_source *source,
                            ndls_mesh **mesh) {
  ndls_context *const context = builder->object.context;
  construction work = {.builder = builder, .context = context, .naming.source = source};
  const ndls_status status = ndls_agree(context, construct(&work));
  if (source && (status == NDLS_ERROR_MESH || status == NDLS_ERROR_LIMIT)) {
    return NDLS_FAIL(context, status, "%s: %s", source->path, context->message);
  }
  *mesh = work.mesh;
  return status;
}
