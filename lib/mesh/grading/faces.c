#include "mesh/grading/faces.h"

#include "mesh/curved/curved.h"

int32_t ndls_face_of(int32_t dimension, int32_t entity_dimension, int32_t index) {
  const int32_t *const vertices = ndls_simplex_entity(dimension, entity_dimension, index);
  int32_t face = 0;
  for (int32_t i = 0; i <= entity_dimension; i++) face |= 1 << vertices[i];
  return face;
}

ndls_corners ndls_round_corners(const ndls_mesh *mesh, const ndls_square *map, int32_t cell) {
  const int32_t *const vertices = ndls_mesh_cell(mesh, cell);
  ndls_corners corners = {0};
  for (int32_t v = 1; v <= mesh->dimension; v++) {
    double edge[3];
    ndls_mesh_edge(mesh, vertices[0], vertices[v], edge);
    for (int32_t i = 0; i < mesh->dimension; i++) corners.x[v][i] = ndls_dot(map->at[i], edge);
  }
  return corners;
}

/* By Gram and Schmidt, with the vertex last. */
double ndls_distance_from_face(const ndls_corners *corners, int32_t face, int32_t vertex) {
  const int32_t origin = __builtin_ctz((unsigned)face);
  double edges[4][3];
  int32_t count = 0;
  for (int32_t v = origin + 1; v < 4; v++) {
    if (face >> v & 1) ndls_subtract(corners->x[v], corners->x[origin], edges[count++]);
  }
  ndls_subtract(corners->x[vertex], corners->x[origin], edges[count]);
  for (int32_t a = 0; a < count; a++) {
    const double square = ndls_dot(edges[a], edges[a]);
    for (int32_t b = a + 1; b <= count; b++)
      ndls_add_multiple(-ndls_dot(edges[a], edges[b]) / square, edges[a], edges[b]);
  }
  return ndls_length(edges[count]);
}

double ndls_height_over_face(int32_t dimension, const ndls_corners *corners, int32_t face) {
  double height = INFINITY;
  for (int32_t v = 0; v <= dimension; v++) {
    if (!(face >> v & 1)) height = fmin(height, ndls_distance_from_face(corners, face, v));
  }
  return height;
}

int32_t ndls_nearest_corner(int32_t dimension, const ndls_corners *corners, const double x[3]) {
  double largest = -INFINITY;
  int32_t nearest = 0;
  for (int32_t v = 0; v <= dimension; v++) {
    const ndls_facet facet = ndls_facet_between(dimension, corners, v);
    const double share = ndls_height(x, facet.corners[0], facet.normal) /
                         ndls_height(corners->x[v], facet.corners[0], facet.normal);
    if (share > largest) nearest = v;
    largest = fmax(largest, share);
  }
  return nearest;
}

/* Sums over the straight boundary facets at an entity. */
enum { FACETS, NORMAL, LABEL = NORMAL + 3, LABEL_SQUARED, SUMS };

static void add_facet(const ndls_mesh *mesh, const ndls_square *map, int32_t cell, int32_t facet,
                      double *const sums[SUMS]) {
  const int32_t d = mesh->dimension, count = ndls_simplex_entity_count(d, d - 2);
  const ndls_corners corners = ndls_round_corners(mesh, map, cell);
  const ndls_facet side = ndls_facet_between(d, &corners, facet);
  const double label = mesh->cell_data[cell].facet_labels[facet];
  for (int32_t e = 0; e < count; e++) {
    if (ndls_face_of(d, d - 2, e) >> facet & 1) continue;
    const int32_t entity = mesh->entities[d - 2].of_cell[(int64_t)cell * count + e];
    sums[FACETS][entity]++;
    for (int32_t i = 0; i < 3; i++) sums[NORMAL + i][entity] += side.normal[i];
    sums[LABEL][entity] += label;
    sums[LABEL_SQUARED][entity] += label * label;
  }
}

static ndls_status find_ridges(ndls_mesh *mesh, const ndls_square *map, double least_angle,
                               bool **is_ridge) {
  const int32_t d = mesh->dimension;
  NDLS_TRY(ndls_mesh_build_entities(mesh, d - 2));
  const ndls_halo *const halo = &mesh->entities[d - 2].halo;
  double *sums[SUMS];
  NDLS_SCRATCH(mesh->object.context, *is_ridge, halo->count);
  for (int32_t k = 0; k < SUMS; k++) NDLS_SCRATCH(mesh->object.context, sums[k], halo->count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; mesh->cell_data[cell].boundary >> facet; facet++) {
      if (ndls_facet_is_on_boundary(mesh, cell, facet) && !ndls_facet_is_curved(mesh, cell, facet))
        add_facet(mesh, map, cell, facet, sums);
    }
  }
  for (int32_t k = 0; k < SUMS; k++)
    NDLS_TRY(ndls_halo_combine(halo, sums[k], MPI_DOUBLE, MPI_SUM));
  for (int32_t e = 0; e < halo->count; e++) {
    const double normals[3] = {sums[NORMAL][e], sums[NORMAL + 1][e], sums[NORMAL + 2][e]};
    (*is_ridge)[e] =
        sums[FACETS][e] == 2 && (ndls_length(normals) < 2 * cos(least_angle / 2) ||
                                 sums[LABEL][e] * sums[LABEL][e] != 2 * sums[LABEL_SQUARED][e]);
  }
  return NDLS_OK;
}

static ndls_status find_corners(const ndls_mesh *mesh, const bool *is_ridge, bool **is_corner) {
  enum { EDGES = 6 };
  const ndls_entities *const edges = &mesh->entities[1];
  bool *is_counted = NULL;
  int *counts = NULL;
  NDLS_SCRATCH(mesh->object.context, is_counted, edges->halo.owned);
  NDLS_SCRATCH(mesh->object.context, counts, mesh->vertex_count);
  NDLS_SCRATCH(mesh->object.context, *is_corner, mesh->vertex_count);
  for (int64_t k = 0; k < (int64_t)mesh->cell_count * EDGES; k++) {
    const int32_t edge = edges->of_cell[k];
    if (!is_ridge[edge] || edge >= edges->halo.owned || is_counted[edge]) continue;
    const int32_t *const ends = ndls_simplex_entity(3, 1, (int32_t)(k % EDGES));
    for (int32_t i = 0; i < 2; i++)
      counts[ndls_cell_vertices(mesh, (int32_t)(k / EDGES))[ends[i]]]++;
    is_counted[edge] = true;
  }
  NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, counts, MPI_INT, MPI_SUM));
  for (int32_t v = 0; v < mesh->vertex_count; v++)
    (*is_corner)[v] = counts[v] != 0 && counts[v] != 2;
  return NDLS_OK;
}

ndls_status ndls_find_sharp_entities(ndls_mesh *mesh, const ndls_square *map, double least_angle,
                                     bool *is_sharp[2]) {
  NDLS_TRY(find_ridges(mesh, map, least_angle, &is_sharp[mesh->dimension == 3]));
  return mesh->dimension == 3 ? find_corners(mesh, is_sharp[1], &is_sharp[0]) : NDLS_OK;
}
