#include "form/forward/strips.h"

#include <math.h>

#include "mesh/search/paths.h"

/* A strip's share of the domain's width. */
static const double STRIP = 0.03;

static double length_of_step(int32_t cell, const double step[3], const void *metric) {
  (void)cell;
  return sqrt(ndls_bilinear(*(const ndls_symmetric *)metric, step, step));
}

static void start_on_sides(const ndls_conditions *conditions, const ndls_mesh *mesh, int32_t cell,
                           double *distances) {
  for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
    if (!ndls_facet_is_on_boundary(mesh, cell, facet) ||
        ndls_clause_kind(conditions, ndls_facet_clause(conditions, mesh, cell, facet)) !=
            NDLS_CONDITION_CONSTRAINED)
      continue;
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      if (v != facet) distances[ndls_cell_vertices(mesh, cell)[v]] = 0;
    }
  }
}

ndls_status ndls_discount_strips(const ndls_conditions *conditions, const ndls_mesh *mesh,
                                 int64_t size, double *values) {
  if (!ndls_has_side(conditions, NDLS_CONDITION_CONSTRAINED)) return NDLS_OK;
  double *distances = NULL;
  NDLS_SCRATCH(mesh->object.context, distances, mesh->vertex_count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) distances[v] = INFINITY;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    start_on_sides(conditions, mesh, cell, distances);
  NDLS_TRY(ndls_mesh_shorten_paths(mesh, length_of_step, &mesh->proportions.per_extent, STRIP,
                                   distances));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    double farthest = 0;
    for (int32_t v = 0; v <= mesh->dimension; v++)
      farthest = fmax(farthest, distances[ndls_cell_vertices(mesh, cell)[v]]);
    /* A cell whose vertices all lie on such sides has no distance by them. */
    for (int64_t i = 0; farthest > 0 && farthest < STRIP && i < size; i++)
      values[cell * size + i] *= farthest / STRIP;
  }
  return NDLS_OK;
}
