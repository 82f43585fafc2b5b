/* A map that is near the identity, or near a shift, is wanted for the little that is left. So its
 * size is the range of σ − x, and not that of σ. */
#include <math.h>

#include "base/parallel.h"
#include "equations/transport/transport.h"
#include "mesh/geometry.h"
#include "mesh/periodic/periodic.h"

/* A smaller displacement counts as this share of the image, or rounding would be an error. */
static const double LEAST_SIZE = 1e-4;

enum { IMAGE, DISPLACEMENT, KINDS };

void ndls_node_image(const ndls_solution *map, int32_t cell, int32_t node, double x[3],
                     double y[3]) {
  const ndls_mesh *const mesh = map->space->mesh;
  const ndls_nodes *const nodes = &map->space->nodes[NDLS_FIELD_SIGMA];
  const int64_t d = mesh->dimension, n = nodes->of_cell[(int64_t)cell * nodes->basis.size + node];
  ndls_node_position(nodes, mesh, cell, node, x);
  for (int32_t i = 0; i < d; i++)
    y[i] = map->values[NDLS_FIELD_SIGMA][n * d + i] + (ndls_axis_is_periodic(mesh, i) ? x[i] : 0);
}

static ndls_status find_ranges(const ndls_solution *map, double ranges[KINDS][3]) {
  const ndls_mesh *const mesh = map->space->mesh;
  const ndls_nodes *const nodes = &map->space->nodes[NDLS_FIELD_SIGMA];
  const int32_t d = mesh->dimension;
  double most[KINDS * 3][2]; /* of each value, and of its negative */
  for (int32_t k = 0; k < KINDS * 3; k++) most[k][0] = most[k][1] = -INFINITY;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t a = 0; a < nodes->basis.size; a++) {
      double x[3] = {0}, y[3] = {0};
      ndls_node_image(map, cell, a, x, y);
      for (int32_t k = 0; k < KINDS * d; k++) {
        const double value = k / d == IMAGE ? y[k % d] : y[k % d] - x[k % d];
        most[k][0] = ndls_larger(most[k][0], value);
        most[k][1] = ndls_larger(most[k][1], -value);
      }
    }
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, most, 2 * KINDS * d, MPI_DOUBLE, MPI_MAX));
  for (int32_t k = 0; k < KINDS * d; k++) ranges[k / d][k % d] = most[k][0] + most[k][1];
  return NDLS_OK;
}

static double size_of(int32_t d, double ranges[KINDS][3]) {
  double size = LEAST_SIZE;
  for (int32_t i = 0; i < d; i++)
    size = fmax(size, fmin(1, ranges[DISPLACEMENT][i] / ranges[IMAGE][i]));
  return size;
}

ndls_status ndls_find_map_size(const ndls_solution *map, double *size) {
  double ranges[KINDS][3] = {{0}};
  NDLS_TRY(find_ranges(map, ranges));
  *size = size_of(map->space->mesh->dimension, ranges);
  return NDLS_OK;
}

ndls_status ndls_find_map_gaps(const ndls_solution *solution, const ndls_solution *reference,
                               const double *relevance, double *gaps, double *size) {
  const ndls_mesh *const mesh = reference->space->mesh;
  const ndls_nodes *const nodes = &reference->space->nodes[NDLS_FIELD_SIGMA];
  const int32_t d = mesh->dimension, *node = nodes->of_cell;
  double ranges[KINDS][3] = {{0}};
  NDLS_TRY(find_ranges(reference, ranges));
  *size = size_of(d, ranges);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t a = 0; a < nodes->basis.size; a++, node++) {
      double gap[3] = {0};
      for (int64_t i = 0, k = (int64_t)*node * d; i < d; i++, k++) {
        gap[i] = (solution->values[NDLS_FIELD_SIGMA][k] - reference->values[NDLS_FIELD_SIGMA][k]) /
                 ranges[IMAGE][i];
      }
      gaps[cell] = ndls_larger(gaps[cell], relevance[cell] * sqrt(ndls_dot(gap, gap)));
    }
  }
  return NDLS_OK;
}

ndls_status ndls_find_image_widths(const ndls_solution *map, double *widths) {
  const ndls_mesh *const mesh = map->space->mesh;
  double ranges[KINDS][3] = {{0}};
  NDLS_TRY(find_ranges(map, ranges));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    ndls_box box = ndls_empty_box();
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      double x[3], y[3];
      ndls_node_image(map, cell, v, x, y);
      ndls_box_include(&box, mesh->dimension, y);
    }
    for (int32_t i = 0; i < mesh->dimension; i++)
      widths[cell] = ndls_larger(widths[cell], (box.upper[i] - box.lower[i]) / ranges[IMAGE][i]);
  }
  return NDLS_OK;
}
