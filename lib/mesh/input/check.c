#include "mesh/input/check.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/table.h"

ndls_text ndls_name_item(const ndls_context *context, const ndls_naming *naming, const char *kind,
                         int64_t index) {
  ndls_text name;
  if (naming && naming->by_rank) {
    (void)snprintf(name.text, sizeof name.text, "%s %" PRId64 " of rank %d", kind, index,
                   context->rank);
  } else {
    (void)snprintf(name.text, sizeof name.text, "%s %" PRId64, kind, index);
  }
  return name;
}

static ndls_text name_cell(const ndls_context *context, const ndls_naming *naming, int64_t cell) {
  if (!naming) return (ndls_text){"a cell"};
  const ndls_mesh_source *const source = naming->source;
  if (!source) return ndls_name_item(context, naming, "cell", cell);
  ndls_text name = ndls_name_item(context, naming, "element", source->element_numbers[cell]);
  if (source->element_lines) {
    const size_t length = strlen(name.text);
    (void)snprintf(name.text + length, sizeof name.text - length, " (line %" PRId64 ")",
                   source->element_lines[cell]);
  }
  return name;
}

static ndls_text name_vertex(const ndls_context *context, const ndls_naming *naming,
                             int32_t vertex) {
  if (!naming) return (ndls_text){"a vertex"};
  if (!naming->source) return ndls_name_item(context, naming, "vertex", vertex);
  return ndls_name_item(context, naming, "node", naming->source->node_numbers[vertex]);
}

static ndls_text centre_text(int32_t dimension, const double *coordinates,
                             const int32_t *vertices) {
  double centre[3] = {0};
  ndls_cell_centre(dimension, coordinates, vertices, centre);
  return ndls_point_text(dimension, centre);
}

static ndls_status check_corners(ndls_context *context, const ndls_piece *piece,
                                 const ndls_naming *naming, int32_t cell) {
  const int32_t d = piece->dimension;
  for (int32_t v = 0; v <= d; v++) {
    const int32_t vertex = piece->cells[(int64_t)cell * (d + 1) + v];
    if (vertex < 0 || vertex >= piece->vertex_count) {
      return NDLS_FAIL(context, NDLS_ERROR_MESH,
                       "%s has the vertex index %d, out of range for %d vertices counted from 0",
                       name_cell(context, naming, cell).text, vertex, piece->vertex_count);
    }
    const double *const x = piece->coordinates + (int64_t)vertex * d;
    if (!isfinite(x[0]) || !isfinite(x[d / 2]) || !isfinite(x[d - 1])) {
      return NDLS_FAIL(context, NDLS_ERROR_MESH, "%s has coordinates that are not finite: %s",
                       name_vertex(context, naming, vertex).text, ndls_point_text(d, x).text);
    }
  }
  return NDLS_OK;
}

/* Whether some height, which is 1 / |∇λ|, could be a rounding error of the coordinates. */
static bool is_flat(const ndls_piece *piece, const int32_t *vertices, double reach) {
  double gradients[4][3];
  ndls_cell_gradients(piece->dimension, piece->coordinates, vertices, gradients);
  const double rounding = NDLS_ROUNDING * reach;
  for (int32_t v = 0; v <= piece->dimension; v++) {
    if (!(ndls_dot(gradients[v], gradients[v]) * rounding * rounding < 1)) return true;
  }
  return false;
}

static ndls_status check_shape(ndls_context *context, const ndls_piece *piece,
                               const ndls_naming *naming, int32_t cell) {
  const int32_t d = piece->dimension;
  const int32_t *const vertices = piece->cells + (int64_t)cell * (d + 1);
  const ndls_box box = ndls_cell_box(d, piece->coordinates, vertices);
  const double size = ndls_box_longest_side(&box, d), reach = ndls_box_reach(&box, d);
  if (reach > NDLS_MAX_LENGTH || (size > 0 && size < NDLS_MIN_LENGTH)) {
    return NDLS_FAIL(context, NDLS_ERROR_LIMIT,
                     "%s at %s has the size %g, but lengths must lie between %g and %g",
                     name_cell(context, naming, cell).text,
                     centre_text(d, piece->coordinates, vertices).text, size, NDLS_MIN_LENGTH,
                     NDLS_MAX_LENGTH);
  }
  if (!is_flat(piece, vertices, reach)) return NDLS_OK;
  static const char *const places[3] = {"at one point", "on one line", "in one plane"};
  return NDLS_FAIL(context, NDLS_ERROR_MESH, "%s at %s is flat: its vertices lie %s",
                   name_cell(context, naming, cell).text,
                   centre_text(d, piece->coordinates, vertices).text, places[d - 1]);
}

ndls_status ndls_check_cells(ndls_context *context, const ndls_piece *piece,
                             const ndls_naming *naming) {
  for (int32_t c = 0; c < piece->cell_count; c++) {
    NDLS_TRY(check_corners(context, piece, naming, c));
    NDLS_TRY(check_shape(context, piece, naming, c));
  }
  return NDLS_OK;
}

typedef struct keyed_point {
  int64_t key, rank;
  double x[3];
} keyed_point;

static ndls_status send_used_vertices(ndls_context *context, const ndls_piece *piece,
                                      ndls_inbox *inbox) {
  const int32_t d = piece->dimension;
  bool *is_used = NULL;
  keyed_point *points = NULL;
  int32_t *ranks = NULL, count = 0;
  NDLS_SCRATCH(context, is_used, piece->vertex_count);
  NDLS_SCRATCH(context, points, piece->vertex_count);
  NDLS_SCRATCH(context, ranks, piece->vertex_count);
  for (int32_t i = 0; i < piece->cell_count * (d + 1); i++) is_used[piece->cells[i]] = true;
  for (int32_t v = 0; v < piece->vertex_count; v++) {
    if (!is_used[v]) continue;
    points[count] = (keyed_point){.key = piece->keys[v], .rank = context->rank};
    for (int32_t i = 0; i < d; i++) points[count].x[i] = piece->coordinates[(int64_t)v * d + i];
    ranks[count++] = ndls_meeting_rank(context, 1, &piece->keys[v]);
  }
  return ndls_exchange(context, count, ranks, points, sizeof *points, inbox);
}

ndls_status ndls_check_keys(ndls_context *context, const ndls_piece *piece) {
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_inbox inbox;
  ndls_table table;
  NDLS_TRY(send_used_vertices(context, piece, &inbox));
  NDLS_TRY(ndls_table_create(context, inbox.count, inbox.records, 1,
                             sizeof(keyed_point) / sizeof(int64_t), &table));
  const keyed_point *const points = inbox.records;
  for (int32_t i = 0; i < inbox.count; i++) {
    const keyed_point *const a = &points[ndls_table_find(&table, &points[i].key)], *b = &points[i];
    const double gap = fabs(a->x[0] - b->x[0]) + fabs(a->x[1] - b->x[1]) + fabs(a->x[2] - b->x[2]);
    if (gap == 0) continue;
    return NDLS_FAIL(context, NDLS_ERROR_MESH,
                     "the vertex with id %" PRId64
                     " lies at %s on rank %d, but at %s on rank %d, "
                     "%.2g away",
                     a->key, ndls_point_text(piece->dimension, a->x).text, (int)a->rank,
                     ndls_point_text(piece->dimension, b->x).text, (int)b->rank, gap);
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* A cell at a facet that has too many. */
typedef struct culprit {
  ndls_text name, place;
  int64_t apex; /* the global number of the vertex opposite the facet */
} culprit;

enum { MAX_CULPRITS = 3 };

static ndls_status describe_culprits(ndls_context *context, int32_t count, const culprit *cells) {
  for (int32_t a = 0; a < count; a++) {
    for (int32_t b = a + 1; b < count; b++) {
      if (cells[a].apex != cells[b].apex) continue;
      return NDLS_FAIL(context, NDLS_ERROR_MESH, "%s at %s is a duplicate of %s",
                       cells[b].name.text, cells[b].place.text, cells[a].name.text);
    }
  }
  if (count == 2) {
    return NDLS_FAIL(context, NDLS_ERROR_MESH,
                     "%s at %s overlaps %s: they lie on the same side of the facet that they share",
                     cells[1].name.text, cells[1].place.text, cells[0].name.text);
  }
  return NDLS_FAIL(context, NDLS_ERROR_MESH,
                   "a facet is in three cells, so two of them overlap: %s at %s, %s and %s",
                   cells[0].name.text, cells[0].place.text, cells[1].name.text, cells[2].name.text);
}

/* Collective. Fails with a message about the facet that has this global number. */
static ndls_status report_facet(const ndls_mesh *mesh, const ndls_naming *naming, int64_t facet) {
  ndls_context *const context = mesh->object.context;
  const int32_t d = mesh->dimension;
  int64_t *facet_numbers = NULL, *vertex_numbers = NULL;
  NDLS_TRY(ndls_halo_numbers(&mesh->entities[d - 1].halo, &facet_numbers));
  NDLS_TRY(ndls_halo_numbers(&mesh->entities[0].halo, &vertex_numbers));
  culprit cells[MAX_CULPRITS];
  int32_t count = 0;
  for (int32_t i = 0; i < mesh->cell_count * (d + 1) && count < MAX_CULPRITS; i++) {
    const int32_t c = i / (d + 1);
    if (facet_numbers[ndls_mesh_facet(mesh, c, i % (d + 1))] != facet) continue;
    const int64_t index = naming ? mesh->cell_origins[c] - mesh->entities[d].halo.first : c;
    cells[count++] = (culprit){.name = name_cell(context, naming, index),
                               .place = centre_text(d, mesh->coordinates, ndls_mesh_cell(mesh, c)),
                               .apex = vertex_numbers[mesh->cells[i]]};
  }
  ndls_inbox all;
  NDLS_TRY(ndls_allgather(context, count, cells, sizeof *cells, &all));
  return describe_culprits(context, all.count, all.records);
}

/* Counts the cells on the positive side of each facet, and those on both. Moving the opposite
 * vertex to the end of the cell's list turns its orientation into that side. */
static ndls_status count_sides(const ndls_mesh *mesh, int *positive, int *both) {
  const int32_t d = mesh->dimension;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const bool turn = ndls_cell_determinant(d, mesh->coordinates, ndls_mesh_cell(mesh, c)) < 0;
    for (int32_t v = 0; v <= d; v++) {
      positive[ndls_mesh_facet(mesh, c, v)] += (d - v) % 2 == turn;
      both[ndls_mesh_facet(mesh, c, v)]++;
    }
  }
  NDLS_TRY(ndls_halo_combine(&mesh->entities[d - 1].halo, positive, MPI_INT, MPI_SUM));
  return ndls_halo_combine(&mesh->entities[d - 1].halo, both, MPI_INT, MPI_SUM);
}

ndls_status ndls_check_facets(ndls_mesh *mesh, const ndls_naming *naming, int **cell_counts) {
  ndls_context *const context = mesh->object.context;
  NDLS_TRY(ndls_mesh_build_entities(mesh, mesh->dimension - 1));
  const ndls_halo *const facets = &mesh->entities[mesh->dimension - 1].halo;
  int *positive = NULL;
  NDLS_SCRATCH(context, *cell_counts, facets->count);
  NDLS_SCRATCH(context, positive, facets->count);
  NDLS_TRY(count_sides(mesh, positive, *cell_counts));
  int64_t crowded = facets->total;
  for (int32_t f = facets->owned - 1; f >= 0; f--) {
    if (positive[f] > 1 || (*cell_counts)[f] - positive[f] > 1) crowded = facets->first + f;
  }
  NDLS_TRY(ndls_allreduce(context, &crowded, 1, MPI_INT64_T, MPI_MIN));
  return crowded < facets->total ? report_facet(mesh, naming, crowded) : NDLS_OK;
}

static ndls_status check_facet_data(const ndls_mesh *mesh, const int *cell_counts) {
  ndls_context *const context = mesh->object.context;
  const int32_t d = mesh->dimension;
  int *labels = NULL;
  NDLS_SCRATCH(context, labels, mesh->entities[d - 1].halo.count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= d; v++) {
      labels[ndls_mesh_facet(mesh, c, v)] = mesh->cell_data[c].facet_labels[v];
    }
  }
  NDLS_TRY(ndls_halo_combine(&mesh->entities[d - 1].halo, labels, MPI_INT, MPI_MAX));
  for (int32_t i = 0; i < mesh->cell_count * (d + 1); i++) {
    const int32_t c = i / (d + 1), v = i % (d + 1), facet = ndls_mesh_facet(mesh, c, v);
    const bool is_boundary = mesh->cell_data[c].boundary >> v & 1;
    const char *fault = NULL;
    if (labels[facet] != mesh->cell_data[c].facet_labels[v]) fault = "other groups on its far side";
    if (is_boundary && cell_counts[facet] == 2) fault = "a neighbour beyond the boundary";
    if (!is_boundary && cell_counts[facet] == 1) fault = "no neighbour: the mesh is not conforming";
    if (fault) {
      return NDLS_FAIL(context, NDLS_ERROR_MESH, "a facet of the cell at %s has %s",
                       centre_text(d, mesh->coordinates, ndls_mesh_cell(mesh, c)).text, fault);
    }
  }
  return NDLS_OK;
}

static ndls_status check_mesh(ndls_mesh *mesh) {
  ndls_context *const context = mesh->object.context;
  int64_t *numbers = NULL;
  NDLS_TRY(ndls_halo_numbers(&mesh->entities[0].halo, &numbers));
  const ndls_piece piece = {.dimension = mesh->dimension,
                            .vertex_count = mesh->vertex_count,
                            .cell_count = mesh->cell_count,
                            .coordinates = mesh->coordinates,
                            .keys = numbers,
                            .cells = mesh->cells};
  NDLS_TRY(ndls_check_cells(context, &piece, NULL));
  NDLS_TRY(ndls_check_keys(context, &piece));
  int *cell_counts = NULL;
  NDLS_TRY(ndls_check_facets(mesh, NULL, &cell_counts));
  return check_facet_data(mesh, cell_counts);
}

ndls_status ndls_mesh_check(const ndls_mesh *mesh) {
  /* The facets that this builds are a cache. */
  NDLS_COLLECTIVE(ndls_context_of(mesh), check_mesh(ndls_open_mesh(mesh)));
}
