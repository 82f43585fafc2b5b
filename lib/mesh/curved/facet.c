#include "mesh/curved/facet.h"

#include <string.h>

ndls_corners ndls_corners_of(const ndls_mesh *mesh, const double *coordinates, int32_t cell) {
  const int32_t d = mesh->dimension;
  ndls_corners corners = {0};
  for (int32_t v = 0; v <= d; v++) {
    const double *const x = coordinates + (int64_t)ndls_mesh_cell(mesh, cell)[v] * d;
    for (int32_t i = 0; i < d; i++) corners.x[v][i] = x[i];
  }
  return corners;
}

ndls_facet ndls_facet_between(int32_t dimension, const ndls_corners *cell, int32_t facet) {
  ndls_facet made = {.dimension = dimension, .edges = {{0, 1, 0}, {0, 0, 1}}};
  for (int32_t k = 0; k < dimension; k++) {
    memcpy(made.corners[k], cell->x[ndls_facet_corner(facet, k)], sizeof made.corners[k]);
    if (k > 0) ndls_subtract(made.corners[k], made.corners[0], made.edges[k - 1]);
    for (int32_t j = 0; j < k; j++)
      made.size = fmax(made.size, ndls_distance(made.corners[j], made.corners[k]));
  }
  double outward[3];
  ndls_subtract(made.corners[0], cell->x[facet], outward);
  ndls_cross(made.edges[0], made.edges[1], made.normal);
  ndls_normalize_towards(outward, made.normal);
  return made;
}

ndls_facet ndls_facet_of(const ndls_mesh *mesh, int32_t cell, int32_t facet) {
  const ndls_corners corners = ndls_corners_of(mesh, mesh->coordinates, cell);
  return ndls_facet_between(mesh->dimension, &corners, facet);
}

void ndls_facet_point(const ndls_facet *facet, const double lambda[3], double x[3]) {
  for (int32_t i = 0; i < 3; i++)
    x[i] = facet->corners[0][i] + (lambda[1] * facet->edges[0][i] + lambda[2] * facet->edges[1][i]);
}

void ndls_facet_centre(const ndls_facet *facet, double x[3]) {
  double lambda[3] = {0};
  for (int32_t k = 0; k < facet->dimension; k++) lambda[k] = 1.0 / facet->dimension;
  ndls_facet_point(facet, lambda, x);
}

void ndls_facet_barycentric(const ndls_facet *facet, const double x[3], double lambda[3]) {
  double offset[3], whole[3], first[3], second[3];
  ndls_subtract(x, facet->corners[0], offset);
  ndls_cross(facet->edges[0], facet->edges[1], whole);
  ndls_cross(offset, facet->edges[1], first);
  ndls_cross(facet->edges[0], offset, second);
  lambda[1] = ndls_dot(first, whole) / ndls_dot(whole, whole);
  lambda[2] = ndls_dot(second, whole) / ndls_dot(whole, whole);
  lambda[0] = 1 - lambda[1] - lambda[2];
}

void ndls_facet_nearest(const ndls_facet *facet, const double x[3], double nearest[3]) {
  double lambda[3], least = INFINITY;
  ndls_facet_barycentric(facet, x, lambda);
  ndls_facet_point(facet, lambda, nearest);
  if (lambda[0] >= 0 && lambda[1] >= 0 && lambda[2] >= 0) return;
  for (int32_t b = 1; b < facet->dimension; b++) {
    for (int32_t a = 0; a < b; a++) {
      double edge[3], point[3];
      ndls_subtract(facet->corners[b], facet->corners[a], edge);
      const double along = ndls_height(x, facet->corners[a], edge) / ndls_dot(edge, edge);
      memcpy(point, facet->corners[a], sizeof point);
      ndls_add_multiple(fmin(fmax(along, 0), 1), edge, point);
      if (ndls_distance(x, point) >= least) continue;
      least = ndls_distance(x, point);
      memcpy(nearest, point, sizeof point);
    }
  }
}
