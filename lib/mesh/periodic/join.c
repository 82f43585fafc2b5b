/* Makes the joined mesh of an open one. Vertices become one through the facets that they lie in,
 * and not by their places, so the two banks of a slit stay apart. */
#include <string.h>

#include "base/parallel.h"
#include "element/simplex.h"
#include "mesh/distribution/ownership.h"
#include "mesh/periodic/periodic.h"
#include "mesh/table.h"

enum { SHAPE, SIDE, KEY_WIDTH };

/* A facet of a periodic side. Its partner has the same shape, and the opposite side. */
typedef struct side_facet {
  int64_t key[KEY_WIDTH];
  ndls_remote self; /* its place in its rank's list */
  int32_t cell, index;
} side_facet;

typedef struct pairing {
  const ndls_mesh *mesh;
  int32_t count;
  side_facet *facets;
  ndls_remote *partners;
} pairing;

static int32_t vertex_of(const ndls_mesh *mesh, const side_facet *facet, int32_t k) {
  return ndls_mesh_cell(mesh, facet->cell)[k + (k >= facet->index)];
}

static int64_t hash_shape(const ndls_mesh *mesh, const side_facet *facet) {
  uint64_t hash = 0;
  for (int32_t k = 0; k < mesh->dimension; k++) {
    const double *const x = ndls_mesh_vertex(mesh, vertex_of(mesh, facet, k));
    for (int32_t i = 0; i < mesh->dimension; i++)
      hash = ndls_hash(hash, i == facet->key[SIDE] / 2 ? 0 : ndls_bits_of(x[i]));
  }
  return (int64_t)hash;
}

static ndls_status list_facets(pairing *p) {
  const ndls_mesh *const mesh = p->mesh;
  ndls_context *const context = ndls_context_of(mesh);
  int64_t most = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++)
    most += __builtin_popcount(mesh->cell_data[c].boundary);
  NDLS_SCRATCH(context, p->facets, most);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; mesh->cell_data[c].boundary >> v; v++) {
      side_facet facet = {{0, ndls_side_of_facet(mesh, c, v)}, {context->rank, p->count}, c, v};
      if (facet.key[SIDE] < 0) continue;
      facet.key[SHAPE] = hash_shape(mesh, &facet);
      p->facets[p->count++] = facet;
    }
  }
  return NDLS_OK;
}

static ndls_status find_partners(pairing *p) {
  ndls_context *const context = ndls_context_of(p->mesh);
  int32_t *ranks = NULL;
  NDLS_SCRATCH(context, ranks, p->count);
  NDLS_SCRATCH(context, p->partners, p->count);
  for (int32_t f = 0; f < p->count; f++) ranks[f] = ndls_meeting_rank(context, 1, p->facets[f].key);
  ndls_inbox inbox;
  ndls_table table;
  ndls_remote *found = NULL;
  NDLS_TRY(ndls_exchange(context, p->count, ranks, p->facets, sizeof *p->facets, &inbox));
  NDLS_TRY(ndls_table_create(context, inbox.count, inbox.records, KEY_WIDTH,
                             sizeof(side_facet) / sizeof(int64_t), &table));
  NDLS_SCRATCH(context, found, inbox.count);
  const side_facet *const met = inbox.records;
  for (int32_t f = 0; f < inbox.count; f++) {
    const int32_t other =
        ndls_table_find(&table, (const int64_t[]){met[f].key[SHAPE], met[f].key[SIDE] ^ 1});
    found[f] = other < 0 ? (ndls_remote){-1, -1} : met[other].self;
  }
  NDLS_TRY(ndls_reply(context, &inbox, found, sizeof *found, p->partners));
  for (int32_t f = 0; f < p->count; f++) {
    if (p->partners[f].rank >= 0) continue;
    return ndls_refuse_sides(p->mesh, (int32_t)p->facets[f].key[SIDE] / 2,
                             ndls_mesh_vertex(p->mesh, vertex_of(p->mesh, &p->facets[f], 0)));
  }
  return NDLS_OK;
}

/* Lowers each vertex's number to those of its partners. Both facets list them in the same order. */
static ndls_status lower_numbers(const pairing *p, double *numbers, bool *has_changed) {
  const ndls_mesh *const mesh = p->mesh;
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t d = mesh->dimension;
  double *own = NULL, *theirs = NULL;
  NDLS_SCRATCH(context, own, (int64_t)p->count * d);
  NDLS_SCRATCH(context, theirs, (int64_t)p->count * d);
  for (int32_t i = 0; i < p->count * d; i++)
    own[i] = numbers[vertex_of(mesh, &p->facets[i / d], i % d)];
  NDLS_TRY(ndls_fetch(context, p->count, p->partners, own, d * sizeof *own, theirs));
  *has_changed = false;
  for (int32_t i = 0; i < p->count * d; i++) {
    double *const number = &numbers[vertex_of(mesh, &p->facets[i / d], i % d)];
    *has_changed |= theirs[i] < *number;
    *number = fmin(*number, theirs[i]);
  }
  NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, numbers, MPI_DOUBLE, MPI_MIN));
  return ndls_allreduce(context, has_changed, 1, MPI_C_BOOL, MPI_LOR);
}

/* For each vertex, the least global number of those that it becomes one with. */
static ndls_status find_keys(const pairing *p, int64_t **keys) {
  const ndls_mesh *const mesh = p->mesh;
  double *numbers = NULL;
  NDLS_TRY(ndls_halo_numbers(&mesh->entities[0].halo, keys));
  NDLS_SCRATCH(ndls_context_of(mesh), numbers, mesh->vertex_count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) numbers[v] = (double)(*keys)[v];
  for (bool has_changed = true; has_changed;) NDLS_TRY(lower_numbers(p, numbers, &has_changed));
  for (int32_t v = 0; v < mesh->vertex_count; v++) (*keys)[v] = (int64_t)numbers[v];
  return NDLS_OK;
}

/* Numbers the joined mesh's vertices. Vertex v of the open mesh becomes vertices[v]. */
static ndls_status share_vertices(ndls_mesh *joined, int64_t *keys, int32_t *vertices) {
  const ndls_mesh *const open = joined->open;
  ndls_context *const context = ndls_context_of(open);
  const ndls_halo *const halo = &open->entities[0].halo;
  int *is_shared = NULL;
  int32_t *places = NULL;
  ndls_candidates candidates = {.width = 1};
  NDLS_SCRATCH(context, is_shared, halo->count);
  NDLS_SCRATCH(context, places, halo->count);
  NDLS_SCRATCH(context, candidates.items, halo->count);
  NDLS_SCRATCH(context, candidates.keys, halo->count);
  for (int32_t v = 0; v < halo->count; v++)
    is_shared[v] = v >= halo->owned || ndls_is_on_any_side(open, ndls_mesh_vertex(open, v));
  NDLS_TRY(ndls_halo_combine(halo, is_shared, MPI_INT, MPI_MAX));
  NDLS_TRY(ndls_compact_keys(context, halo->count, keys, vertices, &joined->vertex_count));
  for (int32_t v = 0; v < halo->count; v++) {
    if (!is_shared[v] || places[vertices[v]]++ > 0) continue;
    candidates.items[candidates.count] = vertices[v];
    candidates.keys[candidates.count++] = keys[vertices[v]];
  }
  NDLS_TRY(ndls_assign_owners(&joined->object.pool, joined->vertex_count, &candidates, places,
                              &joined->entities[0].halo));
  for (int32_t v = 0; v < halo->count; v++) vertices[v] = places[vertices[v]];
  return NDLS_OK;
}

static bool is_image(const ndls_mesh *open, int32_t vertex) {
  for (int32_t i = 0; i < open->dimension; i++) {
    if (ndls_axis_is_periodic(open, i) && ndls_mesh_vertex(open, vertex)[i] == open->upper[i])
      return true;
  }
  return false;
}

/* Vertex v of the open mesh is then the point points[v] of the joined one. */
static ndls_status place_points(ndls_mesh *joined, const int32_t *vertices, int32_t *points) {
  const ndls_mesh *const open = joined->open;
  const int64_t d = open->dimension;
  for (int32_t v = 0; v < open->vertex_count; v++)
    points[v] = is_image(open, v) ? joined->vertex_count + joined->image_count++ : vertices[v];
  NDLS_ALLOCATE(&joined->object.pool, joined->coordinates, ndls_point_count(joined) * d);
  NDLS_ALLOCATE(&joined->object.pool, joined->originals, joined->image_count);
  for (int32_t v = 0; v < open->vertex_count; v++) {
    double *const x = joined->coordinates + vertices[v] * d;
    memcpy(joined->coordinates + points[v] * d, ndls_mesh_vertex(open, v), d * sizeof *x);
    if (points[v] == vertices[v]) continue;
    joined->originals[points[v] - joined->vertex_count] = vertices[v];
    memcpy(x, ndls_mesh_vertex(open, v), d * sizeof *x);
    ndls_wrap_point(open, x);
  }
  return NDLS_OK;
}

static ndls_status build_cells(ndls_mesh *joined, int64_t *keys) {
  const ndls_mesh *const open = joined->open;
  const int32_t corner_count = open->cell_count * (open->dimension + 1);
  int32_t *vertices = NULL, *points = NULL;
  NDLS_SCRATCH(ndls_context_of(open), vertices, open->vertex_count);
  NDLS_SCRATCH(ndls_context_of(open), points, open->vertex_count);
  NDLS_TRY(share_vertices(joined, keys, vertices));
  NDLS_TRY(place_points(joined, vertices, points));
  NDLS_ALLOCATE(&joined->object.pool, joined->cells, corner_count);
  NDLS_ALLOCATE(&joined->object.pool, joined->entities[0].of_cell, corner_count);
  for (int32_t i = 0; i < corner_count; i++) {
    joined->cells[i] = points[open->cells[i]];
    joined->entities[0].of_cell[i] = vertices[open->cells[i]];
  }
  return ndls_halo_create(&joined->object.pool, open->cell_count, 0, NULL,
                          &joined->entities[open->dimension].halo);
}

/* A joined facet is in no group, since its two cells would not agree on which. */
static ndls_status remove_sides(const pairing *p, ndls_mesh *joined) {
  NDLS_ALLOCATE(&joined->object.pool, joined->cell_data, joined->cell_count);
  for (int32_t c = 0; c < joined->cell_count; c++) joined->cell_data[c] = p->mesh->cell_data[c];
  for (const side_facet *facet = p->facets; facet < p->facets + p->count; facet++) {
    joined->cell_data[facet->cell].boundary &= (uint8_t) ~(1 << facet->index);
    joined->cell_data[facet->cell].facet_labels[facet->index] = 0;
  }
  int64_t removed = p->count;
  NDLS_TRY(ndls_allreduce(ndls_context_of(joined), &removed, 1, MPI_INT64_T, MPI_SUM));
  joined->boundary_facet_count = p->mesh->boundary_facet_count - removed;
  return NDLS_OK;
}

static ndls_status check_sides(const pairing *p) {
  const ndls_mesh *const mesh = p->mesh;
  const int32_t d = mesh->dimension;
  for (const side_facet *facet = p->facets; facet < p->facets + p->count; facet++) {
    if (!(mesh->cell_data[facet->cell].curved >> facet->index & 1)) continue;
    return NDLS_FAIL(ndls_context_of(mesh), NDLS_ERROR_MESH,
                     "the mesh cannot be periodic in %c: its side at %s has been given a shape",
                     "xyz"[facet->key[SIDE] / 2],
                     ndls_point_text(d, ndls_mesh_vertex(mesh, vertex_of(mesh, facet, 0))).text);
  }
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const vertices = ndls_mesh_cell(mesh, c);
    for (int32_t e = 0; e < ndls_simplex_entity_count(d, 1); e++) {
      const int32_t *const ends = ndls_simplex_entity(d, 1, e);
      if (!ndls_edge_is_wide(mesh, vertices[ends[0]], vertices[ends[1]], 0.5)) continue;
      return NDLS_FAIL(ndls_context_of(mesh), NDLS_ERROR_MESH,
                       "the cell at the vertex %s spans half a period or more",
                       ndls_point_text(d, ndls_mesh_vertex(mesh, vertices[ends[0]])).text);
    }
  }
  return NDLS_OK;
}

/* With all that the two have in common. */
static ndls_status begin_mesh(ndls_mesh *open, ndls_mesh **joined) {
  NDLS_CREATE(ndls_context_of(open), *joined);
  ndls_mesh *const mesh = *joined;
  NDLS_TRY(ndls_hold(&mesh->object.pool, open));
  mesh->open = open;
  mesh->periodic = open->periodic;
  mesh->dimension = open->dimension;
  mesh->cell_count = open->cell_count;
  mesh->labels = open->labels;
  memcpy(mesh->lower, open->lower, sizeof mesh->lower);
  memcpy(mesh->upper, open->upper, sizeof mesh->upper);
  mesh->measure = open->measure;
  mesh->cell_origins = open->cell_origins;
  mesh->is_curved = open->is_curved;
  mesh->curves = open->curves;
  mesh->proportions = open->proportions;
  mesh->was_rounded = open->was_rounded;
  return NDLS_OK;
}

ndls_status ndls_mesh_join(ndls_mesh **mesh) {
  if (!(*mesh)->periodic || (*mesh)->open) return NDLS_OK;
  ndls_context *const context = ndls_context_of(*mesh);
  ndls_mesh *joined = NULL;
  NDLS_TRY(begin_mesh(*mesh, &joined));
  const ndls_mark mark = ndls_scratch_mark(context);
  pairing p = {.mesh = *mesh};
  int64_t *keys = NULL;
  NDLS_TRY(list_facets(&p));
  NDLS_TRY(check_sides(&p));
  NDLS_TRY(find_partners(&p));
  NDLS_TRY(find_keys(&p, &keys));
  NDLS_TRY(build_cells(joined, keys));
  NDLS_TRY(remove_sides(&p, joined));
  ndls_scratch_release(context, mark);
  NDLS_ASSERT(ndls_mesh_is_valid(joined));
  *mesh = joined;
  return NDLS_OK;
}
