/* Numbers the edges and faces of a mesh. Since cells agree on the order of their vertices, an
 * entity is known by its first vertex and the rest, and is found among the few that start there. */
#include "element/simplex.h"
#include "mesh/distribution/ownership.h"
#include "mesh/mesh.h"

/* The entities' vertices after the first: `width` per entity, bucketed by the first. */
typedef struct buckets {
  int32_t width, per_cell;
  int32_t corners[6][3]; /* of each entity of a cell */
  int32_t *first;        /* per vertex, the start of its bucket */
  int32_t *sizes;
  int32_t *rest;
} buckets;

static ndls_status open_buckets(const ndls_mesh *mesh, int32_t entity_dimension, buckets *table) {
  ndls_context *const context = mesh->object.context;
  table->width = entity_dimension;
  table->per_cell = ndls_simplex_entity_count(mesh->dimension, entity_dimension);
  int32_t starting_at[4] = {0};
  for (int32_t e = 0; e < table->per_cell; e++) {
    const int32_t *const corners = ndls_simplex_entity(mesh->dimension, entity_dimension, e);
    for (int32_t k = 0; k < 3; k++) table->corners[e][k] = corners[k];
    starting_at[corners[0]]++;
  }
  NDLS_SCRATCH(context, table->first, (int64_t)mesh->vertex_count + 1);
  NDLS_SCRATCH(context, table->sizes, mesh->vertex_count);
  NDLS_SCRATCH(context, table->rest, (int64_t)mesh->cell_count * table->per_cell * table->width);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const vertices = ndls_cell_vertices(mesh, c);
    for (int32_t v = 0; v < mesh->dimension; v++) table->first[vertices[v] + 1] += starting_at[v];
  }
  for (int32_t v = 0; v < mesh->vertex_count; v++) table->first[v + 1] += table->first[v];
  return NDLS_OK;
}

/* The position of an entity in the bucket of its first vertex, where it is added if it is new. */
static int32_t find_or_add(const buckets *table, const int32_t *vertices, const int32_t *corners) {
  const int64_t width = table->width;
  const int32_t start = vertices[corners[0]];
  const int32_t second = vertices[corners[1]], last = vertices[corners[width]];
  int32_t *const rest = table->rest + table->first[start] * width;
  const int32_t size = table->sizes[start];
  for (int32_t i = size - 1; i >= 0; i--) {
    if (rest[i * width] == second && rest[i * width + width - 1] == last) return i;
  }
  rest[size * width] = second;
  rest[size * width + width - 1] = last;
  return table->sizes[start]++;
}

/* Numbers the entities bucket by bucket. Those from vertex v start at offsets[v]. */
static void number_locally(const ndls_mesh *mesh, const buckets *table, int32_t *offsets,
                           int32_t *of_cell) {
  const int32_t per_cell = table->per_cell;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const vertices = ndls_cell_vertices(mesh, c);
    for (int32_t e = 0; e < per_cell; e++) {
      of_cell[c * per_cell + e] = find_or_add(table, vertices, table->corners[e]);
    }
  }
  for (int32_t v = 0; v < mesh->vertex_count; v++) offsets[v + 1] = offsets[v] + table->sizes[v];
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const vertices = ndls_cell_vertices(mesh, c);
    for (int32_t e = 0; e < per_cell; e++) {
      of_cell[c * per_cell + e] += offsets[vertices[table->corners[e][0]]];
    }
  }
}

/* The global number of each vertex that another rank has too, and -1 for the others. */
static ndls_status number_shared_vertices(const ndls_mesh *mesh, int64_t **numbers) {
  const ndls_halo *const halo = &mesh->entities[0].halo;
  int *is_shared = NULL;
  NDLS_SCRATCH(halo->context, is_shared, halo->count);
  for (int32_t v = halo->owned; v < halo->count; v++) is_shared[v] = 1;
  NDLS_TRY(ndls_halo_combine(halo, is_shared, MPI_INT, MPI_MAX));
  NDLS_TRY(ndls_halo_numbers(halo, numbers));
  for (int32_t v = 0; v < halo->owned; v++) {
    if (!is_shared[v]) (*numbers)[v] = -1;
  }
  return NDLS_OK;
}

/* Another rank can have an entity only if it has all its vertices. */
static ndls_status list_candidates(const ndls_mesh *mesh, const buckets *table,
                                   const int32_t *offsets, ndls_candidates *candidates) {
  ndls_context *const context = mesh->object.context;
  const int64_t width = table->width;
  int64_t *numbers = NULL;
  NDLS_TRY(number_shared_vertices(mesh, &numbers));
  int64_t capacity = 0;
  for (int32_t v = 0; v < mesh->vertex_count; v++) capacity += numbers[v] < 0 ? 0 : table->sizes[v];
  *candidates = (ndls_candidates){.width = table->width + 1};
  NDLS_SCRATCH(context, candidates->items, capacity);
  NDLS_SCRATCH(context, candidates->keys, capacity * candidates->width);
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    for (int32_t i = 0; numbers[v] >= 0 && i < table->sizes[v]; i++) {
      const int32_t *const rest = table->rest + (table->first[v] + i) * width;
      int64_t *const key = candidates->keys + candidates->count * (width + 1);
      key[0] = numbers[v];
      key[1] = numbers[rest[0]];
      key[width] = numbers[rest[width - 1]];
      if (key[1] >= 0 && key[width] >= 0) candidates->items[candidates->count++] = offsets[v] + i;
    }
  }
  return NDLS_OK;
}

static ndls_status build_sides(ndls_mesh *mesh, int32_t entity_dimension, int32_t *of_cell) {
  ndls_context *const context = mesh->object.context;
  ndls_halo *const halo = &mesh->entities[entity_dimension].halo;
  buckets table;
  int32_t *offsets = NULL, *places = NULL;
  NDLS_TRY(open_buckets(mesh, entity_dimension, &table));
  NDLS_SCRATCH(context, offsets, (int64_t)mesh->vertex_count + 1);
  number_locally(mesh, &table, offsets, of_cell);
  const int32_t count = offsets[mesh->vertex_count];
  if (!mesh->entities[0].halo.forest) {
    return ndls_halo_create(&mesh->object.pool, count, 0, NULL, halo);
  }
  ndls_candidates candidates;
  NDLS_TRY(list_candidates(mesh, &table, offsets, &candidates));
  NDLS_SCRATCH(context, places, count);
  NDLS_TRY(ndls_assign_owners(&mesh->object.pool, count, &candidates, places, halo));
  for (int32_t i = 0; i < mesh->cell_count * table.per_cell; i++) of_cell[i] = places[of_cell[i]];
  return NDLS_OK;
}

static ndls_status build(ndls_mesh *mesh, int32_t entity_dimension, int32_t **of_cell) {
  const int64_t per_cell = ndls_simplex_entity_count(mesh->dimension, entity_dimension);
  NDLS_ALLOCATE(&mesh->object.pool, *of_cell, mesh->cell_count * per_cell);
  if (entity_dimension < mesh->dimension) return build_sides(mesh, entity_dimension, *of_cell);
  for (int32_t c = 0; c < mesh->cell_count; c++) (*of_cell)[c] = c;
  return NDLS_OK;
}

ndls_status ndls_mesh_build_entities(ndls_mesh *mesh, int32_t entity_dimension) {
  if (mesh->entities[entity_dimension].of_cell) return NDLS_OK;
  ndls_context *const context = mesh->object.context;
  const ndls_mark scratch = ndls_scratch_mark(context), kept = mesh->object.pool.newest;
  int32_t *of_cell = NULL;
  /* All ranks keep the entities or none does, so that they agree on whether to try again. */
  const ndls_status status = ndls_agree(context, build(mesh, entity_dimension, &of_cell));
  ndls_scratch_release(context, scratch);
  if (status == NDLS_OK) {
    mesh->entities[entity_dimension].of_cell = of_cell;
    NDLS_ASSERT(ndls_mesh_is_valid(mesh));
  } else {
    ndls_pool_release(&mesh->object.pool, kept);
  }
  return status;
}
