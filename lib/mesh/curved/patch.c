#include "mesh/curved/patch.h"

#include <string.h>

void ndls_patch_lattice(int32_t degree, int32_t node, int32_t lattice[3]) {
  int32_t i = node, j = 0;
  for (; i > degree - j; j++) i -= degree - j + 1;
  lattice[0] = degree - i - j;
  lattice[1] = i;
  lattice[2] = j;
}

void ndls_patch_node(int32_t degree, int32_t node, double lambda[3]) {
  int32_t lattice[3];
  ndls_patch_lattice(degree, node, lattice);
  for (int32_t v = 0; v < 3; v++) lambda[v] = (double)lattice[v] / degree;
}

/* Adds the offset, and unless `slopes` is NULL its derivatives along the facet's two edges. The
 * basis function of a node is a product of one factor for each barycentric coordinate. */
static void accumulate(int32_t dimension, int32_t degree, const double *patch,
                       const double lambda[3], double offset[3], double (*slopes)[3]) {
  double f[3][NDLS_MAX_PATCH_DEGREE + 1] = {{1}, {1}, {1}}, df[3][NDLS_MAX_PATCH_DEGREE + 1] = {0};
  for (int32_t v = 0; v < 3; v++) {
    for (int32_t m = 0; m < degree; m++) {
      f[v][m + 1] = f[v][m] * (degree * lambda[v] - m) / (m + 1);
      df[v][m + 1] = (df[v][m] * (degree * lambda[v] - m) + f[v][m] * degree) / (m + 1);
    }
  }
  for (int32_t j = 0; j <= (dimension == 2 ? 0 : degree); j++) {
    for (int32_t i = 0, k = degree - j; k >= 0; i++, k--, patch += dimension) {
      const double value[3] = {patch[0], patch[1], dimension == 3 ? patch[2] : 0};
      ndls_add_multiple(f[0][k] * f[1][i] * f[2][j], value, offset);
      if (!slopes) continue;
      ndls_add_multiple((f[0][k] * df[1][i] - df[0][k] * f[1][i]) * f[2][j], value, slopes[0]);
      if (dimension == 3)
        ndls_add_multiple((f[0][k] * df[2][j] - df[0][k] * f[2][j]) * f[1][i], value, slopes[1]);
    }
  }
}

void ndls_patch_offset(int32_t dimension, int32_t degree, const double *patch,
                       const double lambda[3], double offset[3]) {
  offset[0] = offset[1] = offset[2] = 0;
  accumulate(dimension, degree, patch, lambda, offset, NULL);
}

bool ndls_patch_node_is_inner(int32_t degree, int32_t node) {
  int32_t lattice[3];
  ndls_patch_lattice(degree, node, lattice);
  return lattice[0] > 0 && lattice[1] > 0 && lattice[2] > 0;
}

/* Each edge's offset is t (1 - t) times a polynomial, which is continued across the triangle. */
void ndls_patch_blend(int32_t degree, double *patch) {
  for (int32_t node = 0; node < ndls_patch_node_count(3, degree); node++) {
    if (!ndls_patch_node_is_inner(degree, node)) continue;
    double lambda[3], offset[3] = {0};
    ndls_patch_node(degree, node, lambda);
    for (int32_t a = 0; a < 3; a++) {
      const int32_t b = (a + 1) % 3;
      double on_edge[3] = {0}, of_edge[3];
      on_edge[b] = (1 + lambda[b] - lambda[a]) / 2;
      on_edge[a] = 1 - on_edge[b];
      ndls_patch_offset(3, degree, patch, on_edge, of_edge);
      ndls_add_multiple(lambda[a] * lambda[b] / (on_edge[a] * on_edge[b]), of_edge, offset);
    }
    memcpy(patch + node * 3, offset, sizeof offset);
  }
}

ndls_plane ndls_patch_tangent(const ndls_facet *facet, int32_t degree, const double *patch,
                              const double x[3]) {
  double lambda[3], tangents[2][3];
  ndls_plane plane = {0};
  ndls_facet_barycentric(facet, x, lambda);
  memcpy(tangents, facet->edges, sizeof tangents);
  accumulate(facet->dimension, degree, patch, lambda, plane.point, tangents);
  ndls_add_multiple(1, x, plane.point);
  ndls_cross(tangents[0], tangents[1], plane.normal);
  ndls_normalize_towards(facet->normal, plane.normal);
  return plane;
}

bool ndls_patch_folds(const ndls_facet *facet, int32_t degree, const double *patch) {
  double straight[3];
  ndls_cross(facet->edges[0], facet->edges[1], straight);
  for (int32_t sample = 0; sample < ndls_patch_node_count(facet->dimension, degree); sample++) {
    double lambda[3], offset[3] = {0}, tangents[2][3], normal[3];
    ndls_patch_node(degree, sample, lambda);
    memcpy(tangents, facet->edges, sizeof tangents);
    accumulate(facet->dimension, degree, patch, lambda, offset, tangents);
    ndls_cross(tangents[0], tangents[1], normal);
    if (ndls_dot(normal, straight) <= 0) return true;
  }
  return false;
}

void ndls_patch_restrict(int32_t dimension, int32_t degree, const double *patch,
                         double corners[3][3], double *part) {
  bool is_whole = true;
  for (int32_t k = 0; k < dimension; k++) is_whole &= corners[k][k] == 1;
  if (is_whole) {
    memcpy(part, patch, (size_t)ndls_patch_size(dimension, degree) * sizeof *patch);
    return;
  }
  for (int32_t node = 0; node < ndls_patch_node_count(dimension, degree); node++) {
    double within_part[3], lambda[3] = {0}, offset[3];
    ndls_patch_node(degree, node, within_part);
    for (int32_t k = 0; k < dimension; k++) ndls_add_multiple(within_part[k], corners[k], lambda);
    ndls_patch_offset(dimension, degree, patch, lambda, offset);
    memcpy(part + node * dimension, offset, (size_t)dimension * sizeof *offset);
  }
}
