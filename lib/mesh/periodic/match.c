/* Makes sides that match up to the digits of a mesh generator match bit for bit. */
#include <string.h>

#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/periodic/periodic.h"
#include "mesh/search/locate.h"

/* How far a vertex may be from where it belongs. The share of its cell harms no cell's shape. That
 * of the domain admits six digits in a file, and changes no result that the mesh can give. */
static const double OF_CELL = 0.01, OF_DOMAIN = 1e-5;

/* New coordinates of the vertices, axis by axis; -INFINITY where one stays. */
typedef struct moves {
  double *to[3];
} moves;

static ndls_status begin_moves(const ndls_mesh *mesh, moves *m) {
  for (int32_t i = 0; i < mesh->dimension; i++) {
    NDLS_SCRATCH(ndls_context_of(mesh), m->to[i], mesh->vertex_count);
    for (int32_t v = 0; v < mesh->vertex_count; v++) m->to[i][v] = -INFINITY;
  }
  return NDLS_OK;
}

/* A rank may touch a side in a vertex alone. */
static ndls_status apply_moves(const ndls_mesh *mesh, const moves *m, double *coordinates) {
  const int32_t d = mesh->dimension;
  for (int32_t i = 0; i < d; i++) {
    NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, m->to[i], MPI_DOUBLE, MPI_MAX));
    for (int64_t v = 0; v < mesh->vertex_count; v++) {
      if (isfinite(m->to[i][v])) coordinates[v * d + i] = m->to[i][v];
    }
  }
  return NDLS_OK;
}

static double tolerance_of(const ndls_mesh *mesh, int32_t cell, int32_t axis) {
  const ndls_box box =
      ndls_cell_box(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell));
  return fmin(OF_CELL * (box.upper[axis] - box.lower[axis]),
              OF_DOMAIN * (mesh->upper[axis] - mesh->lower[axis]));
}

/* Returns whether the facet nearly lies in the side. */
static bool flatten_facet(const ndls_mesh *mesh, int32_t cell, int32_t facet, int32_t side,
                          const moves *m) {
  const int32_t axis = side / 2, *const vertices = ndls_mesh_cell(mesh, cell);
  const double plane = side % 2 ? mesh->upper[axis] : mesh->lower[axis];
  const double tolerance = tolerance_of(mesh, cell, axis);
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    if (v != facet && fabs(ndls_mesh_vertex(mesh, vertices[v])[axis] - plane) > tolerance)
      return false;
  }
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    if (v != facet) m->to[axis][vertices[v]] = plane;
  }
  return true;
}

ndls_status ndls_flatten_sides(const ndls_mesh *mesh, uint8_t axes, double **coordinates) {
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t d = mesh->dimension;
  bool has_facets[6] = {false};
  moves m;
  NDLS_TRY(begin_moves(mesh, &m));
  for (int32_t i = 0; i < mesh->cell_count * (d + 1); i++) {
    if (!ndls_facet_is_on_boundary(mesh, i / (d + 1), i % (d + 1))) continue;
    for (int32_t side = 0; side < 2 * d; side++) {
      if (axes >> side / 2 & 1)
        has_facets[side] |= flatten_facet(mesh, i / (d + 1), i % (d + 1), side, &m);
    }
  }
  NDLS_TRY(ndls_allreduce(context, has_facets, 2 * d, MPI_C_BOOL, MPI_LOR));
  for (int32_t side = 0; side < 2 * d; side++) {
    const int32_t axis = side / 2;
    if (has_facets[side] || !(axes >> axis & 1)) continue;
    return NDLS_FAIL(context, NDLS_ERROR_MESH,
                     "the mesh cannot be periodic in %c: it has no flat side at %c = %.10g, where "
                     "it has vertices only",
                     "xyz"[axis], "xyz"[axis], side % 2 ? mesh->upper[axis] : mesh->lower[axis]);
  }
  NDLS_SCRATCH(context, *coordinates, (int64_t)mesh->vertex_count * d);
  for (int64_t i = 0; i < (int64_t)mesh->vertex_count * d; i++)
    (*coordinates)[i] = mesh->coordinates[i];
  return apply_moves(mesh, &m, *coordinates);
}

/* The vertices of a facet, at their new places. */
typedef struct outline {
  int32_t cell, count; /* none if the cell has no facet in the side */
  int32_t vertices[4];
  double x[3][3];
} outline;

static outline outline_of(const ndls_mesh *mesh, const double *coordinates, int32_t cell,
                          int32_t side) {
  const int32_t d = mesh->dimension;
  outline facet = {.cell = cell};
  for (int32_t index = 0; mesh->cell_data[cell].boundary >> index; index++) {
    if (ndls_side_of_facet(mesh, cell, index) != side) continue;
    for (int32_t v = 0; v <= d; v++) {
      if (v == index) continue;
      const int64_t vertex = facet.vertices[facet.count] = ndls_mesh_cell(mesh, cell)[v];
      memcpy(facet.x[facet.count++], coordinates + vertex * d, d * sizeof(double));
    }
  }
  return facet;
}

/* The vertex of `facet` that x nearly is, seen along the axis, or -1. */
static int32_t find_partner(const ndls_mesh *mesh, const outline *facet, const double *x,
                            int32_t axis, int32_t cell) {
  for (int32_t k = 0; k < facet->count; k++) {
    bool is_near = true;
    for (int32_t i = 0; i < mesh->dimension; i++)
      is_near &= i == axis || fabs(facet->x[k][i] - x[i]) <= tolerance_of(mesh, cell, i);
    if (is_near) return k;
  }
  return -1;
}

/* Names, of the vertices that only one of two facets has, the nearest to where they overlap. */
static ndls_status refuse_pair(const ndls_mesh *mesh, const outline *pair[2], int32_t axis,
                               const double *overlap) {
  const double *nearest = pair[0]->x[0];
  double least = INFINITY;
  for (int32_t f = 0; f < 2; f++) {
    for (int32_t k = 0; k < pair[f]->count; k++) {
      const double *const x = pair[f]->x[k];
      double distance = 0;
      for (int32_t i = 0; i < mesh->dimension; i++)
        distance = hypot(distance, i == axis ? 0 : x[i] - overlap[i]);
      if (distance >= least || find_partner(mesh, pair[1 - f], x, axis, pair[0]->cell) >= 0)
        continue;
      least = distance;
      nearest = x;
    }
  }
  return ndls_refuse_sides(mesh, axis, nearest);
}

static ndls_status match_facet(const ndls_mesh *mesh, const outline *upper, const outline *lower,
                               int32_t axis, const double *overlap, const moves *m) {
  for (int32_t k = 0; k < upper->count; k++) {
    const int32_t partner = find_partner(mesh, lower, upper->x[k], axis, upper->cell);
    if (partner < 0) return refuse_pair(mesh, (const outline *[]){upper, lower}, axis, overlap);
    for (int32_t i = 0; i < mesh->dimension; i++)
      m->to[i][upper->vertices[k]] = i == axis ? mesh->upper[axis] : lower->x[partner][i];
  }
  return NDLS_OK;
}

/* The facets of a side, and the points opposite their centres. */
typedef struct side_list {
  int32_t count;
  outline *facets;
  double *opposite;
} side_list;

static ndls_status list_upper_side(const ndls_mesh *mesh, const double *coordinates, int32_t axis,
                                   side_list *list) {
  const int32_t d = mesh->dimension;
  int64_t most = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) most += mesh->cell_data[c].boundary != 0;
  NDLS_SCRATCH(ndls_context_of(mesh), list->facets, most);
  NDLS_SCRATCH(ndls_context_of(mesh), list->opposite, most * d);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const outline facet = outline_of(mesh, coordinates, c, 2 * axis + 1);
    if (facet.count == 0) continue;
    double *const x = list->opposite + (int64_t)list->count * d;
    for (int32_t i = 0; i < d * d; i++)
      x[i % d] += ndls_mesh_vertex(mesh, facet.vertices[i / d])[i % d] / d;
    x[axis] = mesh->lower[axis];
    list->facets[list->count++] = facet;
  }
  return NDLS_OK;
}

static ndls_status fetch_lower_side(const ndls_mesh *mesh, const double *coordinates, int32_t axis,
                                    const side_list *upper, outline **lower) {
  ndls_context *const context = ndls_context_of(mesh);
  ndls_remote *cells = NULL;
  int32_t *ranks = NULL;
  outline *replies = NULL;
  ndls_inbox inbox;
  NDLS_SCRATCH(context, cells, upper->count);
  NDLS_SCRATCH(context, ranks, upper->count);
  NDLS_SCRATCH(context, *lower, upper->count);
  NDLS_TRY(ndls_mesh_locate(mesh, upper->count, upper->opposite, cells));
  for (int32_t f = 0; f < upper->count; f++) {
    ranks[f] = cells[f].rank;
    if (ranks[f] < 0) return ndls_refuse_sides(mesh, axis, upper->facets[f].x[0]);
  }
  NDLS_TRY(ndls_exchange(context, upper->count, ranks, cells, sizeof *cells, &inbox));
  NDLS_SCRATCH(context, replies, inbox.count);
  const ndls_remote *const asked = inbox.records;
  for (int32_t f = 0; f < inbox.count; f++)
    replies[f] = outline_of(mesh, coordinates, asked[f].index, 2 * axis);
  return ndls_reply(context, &inbox, replies, sizeof *replies, *lower);
}

/* Axis after axis, which carries the lowest corner's place to all the others. */
ndls_status ndls_match_sides(const ndls_mesh *mesh, double *coordinates) {
  const int64_t d = mesh->dimension;
  for (int32_t axis = 0; axis < d; axis++) {
    if (!ndls_axis_is_periodic(mesh, axis)) continue;
    for (int32_t v = 0; v < mesh->vertex_count; v++) {
      const double *const x = ndls_mesh_vertex(mesh, v);
      if (ndls_is_on_side(mesh, axis, x)) coordinates[v * d + axis] = x[axis];
    }
    side_list upper = {0};
    outline *lower = NULL;
    moves m;
    NDLS_TRY(list_upper_side(mesh, coordinates, axis, &upper));
    NDLS_TRY(fetch_lower_side(mesh, coordinates, axis, &upper, &lower));
    NDLS_TRY(begin_moves(mesh, &m));
    for (int32_t f = 0; f < upper.count; f++)
      NDLS_TRY(match_facet(mesh, &upper.facets[f], &lower[f], axis, upper.opposite + f * d, &m));
    NDLS_TRY(apply_moves(mesh, &m, coordinates));
  }
  return NDLS_OK;
}
