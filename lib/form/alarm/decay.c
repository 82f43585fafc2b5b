#include "form/alarm/decay.h"

#include <math.h>

#include "mesh/search/paths.h"

/* The share of the domain within which the boundary takes up a residual. */
static const double REACH = 0.125;

static double length_of_step(int32_t cell, const double step[3], const void *metric) {
  (void)cell;
  return sqrt(ndls_bilinear(*(const ndls_symmetric *)metric, step, step));
}

ndls_status ndls_find_decay(const ndls_space *space, double **decay) {
  const ndls_mesh *const mesh = space->mesh;
  const int32_t d = mesh->dimension;
  double *distances = NULL;
  NDLS_SCRATCH(mesh->object.context, *decay, mesh->cell_count);
  NDLS_SCRATCH(mesh->object.context, distances, mesh->vertex_count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) distances[v] = INFINITY;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t v = 0; v <= d; v++) {
      if (ndls_fixed_facets(space, cell) & ~(1 << v))
        distances[ndls_cell_vertices(mesh, cell)[v]] = 0;
    }
  }
  NDLS_TRY(ndls_mesh_shorten_paths(mesh, length_of_step, &mesh->proportions.per_extent, REACH,
                                   distances));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    double sum = 0;
    for (int32_t v = 0; v <= d; v++) sum += distances[ndls_cell_vertices(mesh, cell)[v]];
    /* A cell whose vertices all lie on the boundary is still about its own size away. */
    const double own = ndls_mesh_cell_measure(mesh, cell) / mesh->measure;
    (*decay)[cell] = fmin(1, fmax(sum, ndls_side_of_cube(d, own)) / (d + 1) / REACH);
  }
  return NDLS_OK;
}
