/* Joins the pieces of all ranks to a mesh, in time that is linear in their size. */
#include <string.h>

#include "base/parallel.h"
#include "mesh/distribution/morton.h"
#include "mesh/distribution/ownership.h"
#include "mesh/geometry.h"
#include "mesh/mesh.h"
#include "mesh/table.h"

/* The distinct vertices that the cells use, in Morton order. */
typedef struct vertex_list {
  int32_t count;
  int32_t *sources;   /* for each, a vertex of the piece */
  int32_t *positions; /* for each vertex of the piece that is used, its position here */
} vertex_list;

static const double *point_of(const ndls_piece *piece, int32_t vertex) {
  return piece->coordinates + (int64_t)vertex * piece->dimension;
}

/* The position of an earlier copy of a vertex, or the end of the list. Copies coincide, so only
 * the points that coincide with it, at the end of the list so far, need a look. */
static int32_t find_copy(const ndls_piece *piece, const vertex_list *list, int32_t vertex) {
  const int32_t d = piece->dimension;
  const double *const x = point_of(piece, vertex);
  for (int32_t i = list->count - 1; i >= 0; i--) {
    const double *const y = point_of(piece, list->sources[i]);
    if (x[0] != y[0] || x[d / 2] != y[d / 2] || x[d - 1] != y[d - 1]) break;
    if (piece->keys[list->sources[i]] == piece->keys[vertex]) return i;
  }
  return list->count;
}

static ndls_status list_vertices(ndls_context *context, const ndls_piece *piece,
                                 vertex_list *list) {
  NDLS_SCRATCH(context, list->sources, piece->vertex_count);
  NDLS_SCRATCH(context, list->positions, piece->vertex_count);
  const int32_t corner_count = piece->cell_count * (piece->dimension + 1);
  for (int32_t i = 0; i < corner_count; i++) list->positions[piece->cells[i]] = 1;
  int32_t used = 0;
  for (int32_t v = 0; v < piece->vertex_count; v++) {
    if (list->positions[v]) list->sources[used++] = v;
  }
  NDLS_TRY(ndls_morton_sort(context, piece->dimension, piece->coordinates, used, list->sources));
  list->count = 0;
  for (int32_t i = 0; i < used; i++) {
    const int32_t vertex = list->sources[i];
    list->positions[vertex] = find_copy(piece, list, vertex);
    if (list->positions[vertex] == list->count) list->sources[list->count++] = vertex;
  }
  return NDLS_OK;
}

uint8_t ndls_order_corners(const ndls_piece *piece, const int32_t *vertices) {
  const int32_t d = piece->dimension;
  int32_t ranks[4] = {0};
  for (int32_t a = 0; a < d; a++) {
    for (int32_t b = a + 1; b <= d; b++) {
      const bool swapped =
          ndls_point_precedes(d, point_of(piece, vertices[b]), point_of(piece, vertices[a]));
      ranks[a] += swapped;
      ranks[b] += !swapped;
    }
  }
  int32_t order = 0;
  for (int32_t a = 0; a <= d; a++) order |= a << 2 * ranks[a];
  return (uint8_t)order;
}

static void copy_cell(const ndls_piece *piece, const vertex_list *list, int32_t source,
                      uint8_t order, ndls_mesh *mesh, int32_t cell) {
  const int32_t corners = piece->dimension + 1;
  const ndls_cell_data *const from = &piece->cell_data[source];
  ndls_cell_data *const to = &mesh->cell_data[cell];
  int32_t boundary = 0, curved = 0;
  for (int32_t v = 0; v < corners; v++) {
    const int32_t corner = order >> 2 * v & 3;
    mesh->cells[cell * corners + v] = list->positions[piece->cells[source * corners + corner]];
    to->facet_labels[v] = from->facet_labels[corner];
    boundary |= (from->boundary >> corner & 1) << v;
    curved |= (from->curved >> corner & 1) << v;
  }
  to->label = from->label;
  to->bisection = from->bisection;
  to->boundary = (uint8_t)boundary;
  to->curved = (uint8_t)curved;
  if (piece->cell_origins) mesh->cell_origins[cell] = piece->cell_origins[source];
}

/* Fills the cells, sorted by their first vertices, with positions in the list for vertices. */
static ndls_status place_cells(const ndls_piece *piece, const vertex_list *list, int32_t *sources,
                               ndls_mesh *mesh) {
  ndls_context *const context = mesh->object.context;
  const int32_t corners = piece->dimension + 1;
  NDLS_ALLOCATE(&mesh->object.pool, mesh->cells, (int64_t)mesh->cell_count * corners);
  NDLS_ALLOCATE(&mesh->object.pool, mesh->cell_data, mesh->cell_count);
  if (piece->cell_origins) NDLS_ALLOCATE(&mesh->object.pool, mesh->cell_origins, mesh->cell_count);
  uint8_t *orders = NULL;
  int32_t *next = NULL;
  NDLS_SCRATCH(context, orders, mesh->cell_count);
  NDLS_SCRATCH(context, next, (int64_t)list->count + 1);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    orders[c] = ndls_order_corners(piece, piece->cells + (int64_t)c * corners);
    next[list->positions[piece->cells[c * corners + (orders[c] & 3)]] + 1]++;
  }
  for (int32_t v = 0; v < list->count; v++) next[v + 1] += next[v];
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t cell = next[list->positions[piece->cells[c * corners + (orders[c] & 3)]]]++;
    copy_cell(piece, list, c, orders[c], mesh, cell);
    if (sources) sources[cell] = c;
  }
  return NDLS_OK;
}

/* Leaves a mark other than 0 on the vertices of the piece's surface, without building facets: each
 * cell XORs the hashes of its facets into their vertices, and those of inner facets cancel. */
static void mark_surface(const ndls_mesh *mesh, uint64_t *marks) {
  const int32_t corners = mesh->dimension + 1;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const vertices = ndls_mesh_cell(mesh, c);
    uint64_t hashes[4], sum = 0, all_facets = 0;
    for (int32_t v = 0; v < corners; v++) sum += hashes[v] = ndls_hash(0, (uint64_t)vertices[v]);
    for (int32_t v = 0; v < corners; v++) all_facets ^= hashes[v] = ndls_hash(0, sum - hashes[v]);
    for (int32_t v = 0; v < corners; v++) marks[vertices[v]] ^= all_facets ^ hashes[v];
  }
}

static ndls_status share_vertices(const ndls_piece *piece, const vertex_list *list, int32_t *places,
                                  ndls_mesh *mesh) {
  ndls_context *const context = mesh->object.context;
  ndls_halo *const halo = &mesh->entities[0].halo;
  if (context->rank_count == 1) {
    for (int32_t v = 0; v < list->count; v++) places[v] = v;
    return ndls_halo_create(&mesh->object.pool, list->count, 0, NULL, halo);
  }
  uint64_t *marks = NULL;
  ndls_candidates candidates = {.width = 1};
  NDLS_SCRATCH(context, marks, list->count);
  NDLS_SCRATCH(context, candidates.items, list->count);
  NDLS_SCRATCH(context, candidates.keys, list->count);
  if (!piece->may_overlap) mark_surface(mesh, marks);
  for (int32_t v = 0; v < list->count; v++) {
    if (!marks[v] && !piece->may_overlap) continue;
    candidates.items[candidates.count] = v;
    candidates.keys[candidates.count++] = piece->keys[list->sources[v]];
  }
  NDLS_TRY(ndls_assign_owners(&mesh->object.pool, list->count, &candidates, places, halo));
  const int32_t corner_count = mesh->cell_count * (mesh->dimension + 1);
  for (int32_t i = 0; i < corner_count; i++) mesh->cells[i] = places[mesh->cells[i]];
  return NDLS_OK;
}

static ndls_status place_vertices(const ndls_piece *piece, const vertex_list *list,
                                  ndls_mesh *mesh) {
  const int32_t d = mesh->dimension;
  int32_t *places = NULL;
  NDLS_SCRATCH(mesh->object.context, places, list->count);
  NDLS_TRY(share_vertices(piece, list, places, mesh));
  mesh->vertex_count = list->count;
  NDLS_ALLOCATE(&mesh->object.pool, mesh->coordinates, (int64_t)list->count * d);
  if (piece->cell_origins) NDLS_ALLOCATE(&mesh->object.pool, mesh->vertex_origins, list->count);
  for (int32_t v = 0; v < list->count; v++) {
    const double *const x = point_of(piece, list->sources[v]);
    for (int32_t i = 0; i < d; i++) mesh->coordinates[(int64_t)places[v] * d + i] = x[i];
    if (piece->cell_origins) mesh->vertex_origins[places[v]] = piece->keys[list->sources[v]];
  }
  return NDLS_OK;
}

static ndls_status find_bounds(ndls_mesh *mesh) {
  ndls_box box = ndls_empty_box();
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    ndls_box_include(&box, mesh->dimension, ndls_mesh_vertex(mesh, v));
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, box.lower, 3, MPI_DOUBLE, MPI_MIN));
  NDLS_TRY(ndls_allreduce(mesh->object.context, box.upper, 3, MPI_DOUBLE, MPI_MAX));
  memcpy(mesh->lower, box.lower, (size_t)mesh->dimension * sizeof *box.lower);
  memcpy(mesh->upper, box.upper, (size_t)mesh->dimension * sizeof *box.upper);
  return NDLS_OK;
}

/* Sums the measure in fixed point, with 78 bits for the bounding box, so that it does not depend
 * on the order of the cells or on the number of ranks. */
static ndls_status find_totals(ndls_mesh *mesh) {
  enum { WHOLE, FRACTION, BOUNDARY, SUM_COUNT };
  const int32_t d = mesh->dimension;
  double box_measure = 1;
  for (int32_t i = 0; i < d; i++) box_measure *= mesh->upper[i] - mesh->lower[i];
  int exponent = 0;
  (void)frexp(box_measure, &exponent);
  const double scale = ldexp(1, 48 - exponent), fraction_scale = 0x1p30;
  uint64_t sums[SUM_COUNT] = {0};
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const double size =
        scale * fabs(ndls_cell_determinant(d, mesh->coordinates, ndls_mesh_cell(mesh, c)));
    const int64_t whole = (int64_t)size;
    sums[WHOLE] += (uint64_t)whole;
    sums[FRACTION] += (uint64_t)(int64_t)((size - (double)whole) * fraction_scale);
    for (int32_t v = 0; v <= d; v++) sums[BOUNDARY] += mesh->cell_data[c].boundary >> v & 1;
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, SUM_COUNT, MPI_UINT64_T, MPI_SUM));
  const double sum = (double)sums[WHOLE] + (double)sums[FRACTION] / fraction_scale;
  mesh->measure = sum / scale / ndls_simplices_per_cube(d);
  mesh->boundary_facet_count = (int64_t)sums[BOUNDARY];
  return NDLS_OK;
}

ndls_status ndls_mesh_from_piece(ndls_context *context, const ndls_piece *piece, int32_t *sources,
                                 ndls_mesh **mesh) {
  NDLS_TRY(ndls_require_cell_count(context, piece->cell_count));
  ndls_mesh *created = NULL;
  NDLS_CREATE(context, created);
  ndls_pool *const pool = &created->object.pool;
  created->dimension = piece->dimension;
  created->cell_count = piece->cell_count;
  created->labels = piece->labels;
  NDLS_TRY(ndls_hold(pool, piece->labels));

  const ndls_mark mark = ndls_scratch_mark(context);
  vertex_list list;
  NDLS_TRY(list_vertices(context, piece, &list));
  NDLS_TRY(place_cells(piece, &list, sources, created));
  NDLS_TRY(place_vertices(piece, &list, created));
  ndls_scratch_release(context, mark);

  created->entities[0].of_cell = created->cells;
  NDLS_TRY(ndls_halo_create(pool, piece->cell_count, 0, NULL,
                            &created->entities[piece->dimension].halo));
  NDLS_TRY(find_bounds(created));
  created->was_rounded = piece->was_rounded;
  created->periodic = piece->periodic;
  NDLS_TRY(find_totals(created));
  NDLS_TRY(ndls_mesh_find_proportions(created));
  NDLS_ASSERT(ndls_mesh_is_valid(created));
  *mesh = created;
  return NDLS_OK;
}

ndls_status ndls_require_cell_count(ndls_context *context, double count) {
  if (count <= NDLS_MAX_LOCAL_CELLS) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_LIMIT,
                   "rank %d would have %.0f cells, but a rank can hold %d: use more ranks",
                   context->rank, count, NDLS_MAX_LOCAL_CELLS);
}
