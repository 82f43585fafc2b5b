#include "mesh/refinement/closure.h"

#include <math.h>
#include <string.h>

#include "mesh/refinement/cuts.h"

/* Below these shares of its own coordinates, and of the domain, an edge is not cut. The first
 * leaves a few digits to tell the quadrature points of its cells apart. */
static const double LEAST_SHARE_OF_COORDINATES = 1e-11;
static const double LEAST_SHARE_OF_DOMAIN = 1e-15;

/* Consistent marks need a few generations more than were asked for. Others might go on for ever. */
enum { MAX_GENERATIONS = NDLS_MOST_BISECTIONS + 12 };

static ndls_status reserve_vertices(ndls_closure *closure, int64_t capacity) {
  const ndls_closure old = *closure;
  const int32_t dimension = closure->mesh->dimension;
  if (capacity > INT32_MAX) {
    return NDLS_FAIL(closure->pool->context, NDLS_ERROR_LIMIT,
                     "the refined mesh would have too many vertices on one rank");
  }
  NDLS_ALLOCATE(closure->pool, closure->vertices, capacity);
  NDLS_ALLOCATE(closure->pool, closure->coordinates, capacity * dimension);
  NDLS_ALLOCATE(closure->pool, closure->keys, capacity);
  closure->vertex_capacity = (int32_t)capacity;
  if (!old.vertices) return NDLS_OK;
  const size_t count = (size_t)old.vertex_count;
  memcpy(closure->vertices, old.vertices, count * sizeof *old.vertices);
  memcpy(closure->coordinates, old.coordinates, count * dimension * sizeof *old.coordinates);
  memcpy(closure->keys, old.keys, count * sizeof *old.keys);
  ndls_pool_free(closure->pool, old.vertices);
  ndls_pool_free(closure->pool, old.coordinates);
  ndls_pool_free(closure->pool, old.keys);
  return NDLS_OK;
}

static ndls_status build_stars(ndls_closure *closure) {
  const ndls_mesh *mesh = closure->mesh;
  const int32_t corners = mesh->dimension + 1;
  NDLS_ALLOCATE(closure->pool, closure->star_first, mesh->vertex_count + 1);
  NDLS_ALLOCATE(closure->pool, closure->star_cells, (int64_t)mesh->cell_count * corners);
  int32_t *const first = closure->star_first;
  for (int32_t i = 0; i < mesh->cell_count * corners; i++) first[mesh->cells[i]]++;
  for (int32_t v = 0; v < mesh->vertex_count; v++) first[v + 1] += first[v];
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t i = 0; i < corners; i++)
      closure->star_cells[--first[mesh->cells[c * corners + i]]] = c;
  }
  return NDLS_OK;
}

static ndls_status load_cells(ndls_closure *closure) {
  const ndls_mesh *mesh = closure->mesh;
  NDLS_ALLOCATE(closure->pool, closure->states, mesh->cell_count);
  NDLS_ALLOCATE(closure->pool, closure->leaf_counts, mesh->cell_count);
  NDLS_ALLOCATE(closure->pool, closure->pending, mesh->cell_count);
  NDLS_ALLOCATE(closure->pool, closure->is_pending, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    closure->states[c] = ndls_bisection_of(mesh, c);
    closure->leaf_counts[c] = 1;
  }
  return NDLS_OK;
}

ndls_status ndls_closure_init(const ndls_mesh *mesh, ndls_closure *closure) {
  /* Arrays that grow need a pool of their own, away from the marks in the scratch. */
  ndls_object *memory = NULL;
  NDLS_CREATE(ndls_context_of(mesh), memory);
  *closure =
      (ndls_closure){.mesh = mesh, .pool = &memory->pool, .vertex_count = mesh->vertex_count};
  for (int32_t i = 0; i < mesh->dimension; i++) {
    closure->shortest =
        fmax(closure->shortest, LEAST_SHARE_OF_DOMAIN * (mesh->upper[i] - mesh->lower[i]));
  }
  NDLS_TRY(reserve_vertices(closure, 2 * (int64_t)mesh->vertex_count + 16));
  memcpy(closure->coordinates, mesh->coordinates,
         (size_t)mesh->vertex_count * mesh->dimension * sizeof *mesh->coordinates);
  NDLS_TRY(load_cells(closure));
  NDLS_TRY(build_stars(closure));
  const ndls_halo *halo = &mesh->entities[0].halo;
  for (int32_t v = 0; v < halo->owned; v++) closure->keys[v] = halo->first + v;
  return ndls_halo_update(halo, closure->keys, sizeof *closure->keys);
}

static ndls_status place_midpoint(ndls_closure *closure, int32_t a, int32_t b, int32_t midpoint) {
  const int32_t dimension = closure->mesh->dimension;
  const double *x = closure->coordinates + (size_t)a * dimension;
  const double *y = closure->coordinates + (size_t)b * dimension;
  double *middle = closure->coordinates + (size_t)midpoint * dimension;
  double length = 0, size = 0;
  for (int32_t i = 0; i < dimension; i++) {
    middle[i] = 0.5 * (x[i] + y[i]);
    length += fabs(x[i] - y[i]);
    size += fabs(middle[i]);
  }
  if (length >= closure->shortest && length >= LEAST_SHARE_OF_COORDINATES * size) return NDLS_OK;
  return NDLS_FAIL(closure->pool->context, NDLS_ERROR_LIMIT,
                   "the cells at %s, of size %.1e, are too small to refine in double precision",
                   ndls_point_text(dimension, middle).text, length);
}

/* Schedules a visit to the cells that have both anchors. */
static void schedule_cells(ndls_closure *closure, const int32_t *anchors) {
  const int32_t corners = closure->mesh->dimension + 1;
  for (int32_t i = closure->star_first[anchors[0]]; i < closure->star_first[anchors[0] + 1]; i++) {
    const int32_t cell = closure->star_cells[i];
    if (closure->is_pending[cell]) continue;
    const int32_t *vertices = ndls_mesh_cell(closure->mesh, cell);
    bool has_both = false;
    for (int32_t v = 0; v < corners; v++) has_both |= vertices[v] == anchors[1];
    if (!has_both) continue;
    closure->is_pending[cell] = true;
    closure->pending[closure->pending_count++] = cell;
  }
}

ndls_status ndls_closure_cut(ndls_closure *closure, int32_t a, int32_t b, int32_t *midpoint) {
  *midpoint = ndls_closure_find(closure, a, b);
  if (*midpoint) return NDLS_OK;
  if (closure->vertex_count == closure->vertex_capacity) {
    NDLS_TRY(reserve_vertices(closure, 2 * (int64_t)closure->vertex_capacity));
  }
  NDLS_TRY(place_midpoint(closure, a, b, closure->vertex_count));
  *midpoint = closure->vertex_count++;

  const int32_t older = a < b ? a : b, younger = a < b ? b : a;
  ndls_closure_vertex *const parent = &closure->vertices[younger];
  ndls_closure_vertex *const added = &closure->vertices[*midpoint];
  *added = (ndls_closure_vertex){
      .next = parent->first, .parents = {older, younger}, .anchors = {older, younger}};
  if (younger >= closure->mesh->vertex_count)
    memcpy(added->anchors, parent->anchors, sizeof added->anchors);
  parent->first = *midpoint;

  const ndls_context *context = closure->pool->context;
  closure->keys[*midpoint] = closure->mesh->entities[0].halo.total +
                             (int64_t)*midpoint * context->rank_count + context->rank;
  schedule_cells(closure, added->anchors);
  return NDLS_OK;
}

static bool has_midpoint(const ndls_closure *closure, const ndls_marked_cell *cell) {
  for (int32_t i = 1; i <= closure->mesh->dimension; i++) {
    for (int32_t j = 0; j < i; j++) {
      if (ndls_closure_find(closure, cell->vertices[i], cell->vertices[j])) return true;
    }
  }
  return false;
}

static ndls_status visit(ndls_closure *closure, const ndls_marked_cell *cell, int32_t generation,
                         int32_t *leaf_count) {
  const int32_t dimension = closure->mesh->dimension;
  const int32_t a = cell->vertices[cell->ends[0]], b = cell->vertices[cell->ends[1]];
  if (!has_midpoint(closure, cell)) {
    ++*leaf_count;
    return NDLS_OK;
  }
  if (generation == MAX_GENERATIONS) {
    return NDLS_FAIL(closure->pool->context, NDLS_ERROR_MESH,
                     "the cells at %s disagree on how to bisect their common faces",
                     ndls_point_text(dimension, closure->coordinates + (size_t)a * dimension).text);
  }
  int32_t midpoint = 0;
  NDLS_TRY(ndls_closure_cut(closure, a, b, &midpoint));
  for (int32_t side = 0; side < 2; side++) {
    const ndls_marked_cell child = ndls_marked_cell_child(dimension, cell, side, midpoint);
    NDLS_TRY(visit(closure, &child, generation + 1, leaf_count));
  }
  return NDLS_OK;
}

ndls_status ndls_closure_close_locally(ndls_closure *closure) {
  while (closure->pending_count > 0) {
    const int32_t cell = closure->pending[--closure->pending_count];
    const ndls_marked_cell root = ndls_closure_root(closure, cell);
    closure->is_pending[cell] = false;
    closure->leaf_counts[cell] = 0;
    NDLS_TRY(visit(closure, &root, 0, &closure->leaf_counts[cell]));
  }
  return NDLS_OK;
}
