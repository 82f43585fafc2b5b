/* The builder's handle, which only stores what it is given. */
#include "mesh/input/builder.h"

#include <string.h>

static ndls_status create_builder(ndls_context *context, int32_t dimension,
                                  ndls_mesh_builder **builder) {
  NDLS_REQUIRE_POINTER(context, builder);
  NDLS_TRY(ndls_require_dimension(context, dimension));
  ndls_mesh_builder *created = NULL;
  NDLS_CREATE(context, created);
  created->dimension = dimension;
  NDLS_RETURN_OBJECT(builder, created);
}

ndls_status ndls_mesh_builder_create(ndls_context *context, int32_t dimension,
                                     ndls_mesh_builder **builder) {
  NDLS_COLLECTIVE(context, create_builder(context, dimension, builder));
}

ndls_mesh_builder *ndls_mesh_builder_retain(ndls_mesh_builder *builder) {
  return ndls_retain(builder);
}

void ndls_mesh_builder_destroy(ndls_mesh_builder **builder) { NDLS_DESTROY(builder); }

static ndls_status require_array(ndls_context *context, int32_t count, const char *name,
                                 const void *array) {
  NDLS_REQUIRE(context, count >= 0, "the count of `%s` is %d", name, count);
  NDLS_REQUIRE(context, count == 0 || array, "the argument `%s` is NULL", name);
  return NDLS_OK;
}

static void *copy_of(ndls_pool *pool, const void *items, int32_t count, size_t size) {
  void *const copy = ndls_pool_allocate(pool, count, size);
  if (copy && count > 0) memcpy(copy, items, (size_t)count * size);
  return copy;
}

static ndls_status set_vertices(ndls_mesh_builder *builder, int32_t count,
                                const double *coordinates, const int64_t *ids) {
  ndls_pool *const pool = &builder->object.pool;
  NDLS_TRY(require_array(pool->context, count, "coordinates", coordinates));
  double *const points = copy_of(pool, coordinates, count, builder->dimension * sizeof *points);
  int64_t *const keys = points && ids ? copy_of(pool, ids, count, sizeof *ids) : NULL;
  if (!points || (ids && !keys)) {
    ndls_pool_free(pool, points);
    return NDLS_ERROR_MEMORY;
  }
  ndls_pool_free(pool, builder->coordinates);
  ndls_pool_free(pool, builder->ids);
  builder->vertex_count = count;
  builder->coordinates = points;
  builder->ids = keys;
  return NDLS_OK;
}

ndls_status ndls_mesh_builder_set_vertices(ndls_mesh_builder *builder, int32_t count,
                                           const double *coordinates, const int64_t *ids) {
  NDLS_LOCAL(ndls_context_of(builder), set_vertices(builder, count, coordinates, ids));
}

static ndls_status set_cells(ndls_mesh_builder *builder, int32_t count, const int32_t *vertices) {
  ndls_pool *const pool = &builder->object.pool;
  NDLS_TRY(require_array(pool->context, count, "vertices", vertices));
  NDLS_TRY(ndls_require_cell_count(pool->context, count));
  int32_t *const cells = copy_of(pool, vertices, count, (builder->dimension + 1) * sizeof *cells);
  if (!cells) return NDLS_ERROR_MEMORY;
  ndls_pool_free(pool, builder->cells);
  builder->cell_count = count;
  builder->cells = cells;
  return NDLS_OK;
}

ndls_status ndls_mesh_builder_set_cells(ndls_mesh_builder *builder, int32_t count,
                                        const int32_t *vertices) {
  NDLS_LOCAL(ndls_context_of(builder), set_cells(builder, count, vertices));
}

/* Adds room for `count` items of `size` bytes at the end of a buffer. */
static ndls_status extend(ndls_pool *pool, ndls_buffer *buffer, int64_t count, size_t size,
                          void **room) {
  const int64_t needed = buffer->size + count * (int64_t)size;
  if (needed / (int64_t)size > INT32_MAX / 2) {
    return NDLS_FAIL(pool->context, NDLS_ERROR_LIMIT, "one rank gives too many tags or names");
  }
  if (needed > buffer->capacity || !buffer->bytes) {
    char *bytes = NULL;
    NDLS_ALLOCATE(pool, bytes, needed + buffer->size);
    if (buffer->bytes) memcpy(bytes, buffer->bytes, (size_t)buffer->size);
    ndls_pool_free(pool, buffer->bytes);
    buffer->bytes = bytes;
    buffer->capacity = needed + buffer->size;
  }
  *room = (char *)buffer->bytes + buffer->size;
  buffer->size = needed;
  return NDLS_OK;
}

static ndls_status add_taggings(ndls_mesh_builder *builder, ndls_entity entity, int32_t count,
                                const int32_t *indices, const int32_t *tags) {
  ndls_context *const context = builder->object.context;
  const int32_t width = entity == NDLS_ENTITY_CELL ? 1 : builder->dimension;
  NDLS_TRY(require_array(context, count, "tags", tags));
  if (entity == NDLS_ENTITY_FACET) NDLS_TRY(require_array(context, count, "vertices", indices));
  int32_t tagged = 0;
  for (int32_t i = 0; i < count; i++) {
    NDLS_REQUIRE(context, tags[i] >= 0, "tags[%d] is %d, but a tag is positive, or 0 for none", i,
                 tags[i]);
    tagged += tags[i] > 0;
  }
  void *room = NULL;
  NDLS_TRY(extend(&builder->object.pool, &builder->taggings[entity], tagged, sizeof(ndls_tagging),
                  &room));
  ndls_tagging *next = room;
  for (int32_t i = 0; i < count; i++) {
    if (tags[i] == 0) continue;
    for (int32_t k = 0; k < width; k++) {
      next->indices[k] = indices ? indices[(int64_t)i * width + k] : i;
    }
    next++->tag = tags[i];
  }
  return NDLS_OK;
}

ndls_status ndls_mesh_builder_tag_cells(ndls_mesh_builder *builder, int32_t count,
                                        const int32_t *cells, const int32_t *tags) {
  NDLS_LOCAL(ndls_context_of(builder), add_taggings(builder, NDLS_ENTITY_CELL, count, cells, tags));
}

ndls_status ndls_mesh_builder_tag_facets(ndls_mesh_builder *builder, int32_t count,
                                         const int32_t *vertices, const int32_t *tags) {
  NDLS_LOCAL(ndls_context_of(builder),
             add_taggings(builder, NDLS_ENTITY_FACET, count, vertices, tags));
}

static ndls_status name_group(ndls_mesh_builder *builder, ndls_entity entity, int32_t tag,
                              const char *name) {
  ndls_context *const context = builder->object.context;
  NDLS_TRY(ndls_require_entity(context, entity));
  NDLS_REQUIRE(context, tag > 0, "the tag is %d, but that of a group is positive", tag);
  NDLS_REQUIRE_POINTER(context, name);
  const ndls_name_header header = {.entity = (int32_t)entity, .tag = tag};
  const size_t size = strlen(name) + 1;
  void *room = NULL;
  NDLS_TRY(
      extend(&builder->object.pool, &builder->names, (int64_t)(sizeof header + size), 1, &room));
  memcpy(room, &header, sizeof header);
  memcpy((char *)room + sizeof header, name, size);
  return NDLS_OK;
}

ndls_status ndls_mesh_builder_name_group(ndls_mesh_builder *builder, ndls_entity entity,
                                         int32_t tag, const char *name) {
  NDLS_LOCAL(ndls_context_of(builder), name_group(builder, entity, tag, name));
}

static ndls_status build(const ndls_mesh_builder *builder, ndls_mesh **mesh) {
  NDLS_REQUIRE_POINTER(builder->object.context, mesh);
  ndls_mesh *built = NULL;
  NDLS_TRY(ndls_mesh_build(builder, NULL, &built));
  NDLS_RETURN_OBJECT(mesh, built);
}

ndls_status ndls_mesh_builder_build(const ndls_mesh_builder *builder, ndls_mesh **mesh) {
  NDLS_COLLECTIVE(ndls_context_of(builder), build(builder, mesh));
}

static ndls_status create_mesh(ndls_context *context, int32_t dimension, int32_t vertex_count,
                               const double *coordinates, int32_t cell_count, const int32_t *cells,
                               ndls_mesh **mesh) {
  ndls_mesh_builder *builder = NULL;
  NDLS_TRY(create_builder(context, dimension, &builder));
  NDLS_TRY(ndls_adopt(builder));
  if (context->rank == 0) {
    NDLS_TRY(require_array(context, cell_count, "cells", cells));
    NDLS_TRY(set_vertices(builder, vertex_count, coordinates, NULL));
    NDLS_TRY(set_cells(builder, cell_count, cells));
  }
  return build(builder, mesh);
}

ndls_status ndls_mesh_create(ndls_context *context, int32_t dimension, int32_t vertex_count,
                             const double *coordinates, int32_t cell_count, const int32_t *cells,
                             ndls_mesh **mesh) {
  NDLS_COLLECTIVE(
      context, create_mesh(context, dimension, vertex_count, coordinates, cell_count, cells, mesh));
}
