/* Where the drift leaves the domain, u has a layer of width n·An / b·n. Towards it, ω falls as a
 * power of that width plus the distance to the outflow.
 *
 * ω must not rise again downstream, as behind an obstacle: the flow would then take its values from
 * there. So the distance is that of the cheapest path through the mesh, on which steps across and
 * against the drift cost more. All lengths are shares of the domain. */
#include "form/weights/layers.h"

#include "base/parallel.h"
#include "form/weights/grading.h"
#include "mesh/geometry.h"
#include "mesh/search/paths.h"

/* ω = (distance / REACH)^POWER. A lower power leaves the layer's error upstream, and a higher one
 * or a longer reach gives up accuracy near the outflow. A step across the drift costs 1 + DETOUR
 * times its length, and one against it 1 + 2 DETOUR. */
static const double REACH = 0.25, POWER = 3, DETOUR = 3;
/* A drift at a smaller angle to a facet runs along it. */
static const double GRAZING = 1e-9;

/* Infinite unless the drift leaves through the facet, whose normal `inward` has any length. */
static double layer_width(const ndls_proportions *domain, const ndls_mean_terms *terms,
                          const double inward[3]) {
  double b[3];
  const double speed = ndls_scale_down(terms->b, b);
  const double across = sqrt(ndls_bilinear(domain->extent, inward, inward));
  const double outflow = -ndls_dot(b, inward);
  if (outflow <= GRAZING * across * sqrt(ndls_bilinear(domain->per_extent, b, b))) return INFINITY;
  return fmax(0, ndls_bilinear(terms->A, inward, inward)) / speed / outflow / across;
}

/* A condition on the derivative leaves a weak layer, which pollutes u only if it is thinner than
 * its cell. `inward` is the gradient of a barycentric coordinate. */
static bool has_layer(const ndls_proportions *domain, ndls_mean_condition condition,
                      const double inward[3], double width) {
  if (condition.kind == NDLS_CONDITION_FREE) return false;
  return condition.fixes_u || width * sqrt(ndls_bilinear(domain->extent, inward, inward)) < 1;
}

/* Returns whether there is a layer. */
static bool start_at_outflow(const ndls_mesh *mesh, const ndls_cell_means *boundary,
                             double *distances) {
  const int32_t d = mesh->dimension;
  bool any = false;
  for (int32_t i = 0; i < boundary->selection.count; i++) {
    const int32_t cell = boundary->selection.cells[i], *const vertices =
                                                           ndls_cell_vertices(mesh, cell);
    double gradients[4][3];
    ndls_cell_gradients(d, mesh->coordinates, ndls_mesh_cell(mesh, cell), gradients);
    for (int32_t facet = 0; facet <= d; facet++) {
      if (!ndls_facet_is_on_boundary(mesh, cell, facet)) continue;
      const double width = layer_width(&mesh->proportions, &boundary->terms[i], gradients[facet]);
      if (!has_layer(&mesh->proportions, ndls_condition_of(boundary, i, facet), gradients[facet],
                     width))
        continue;
      for (int32_t v = 0; v <= d && width < REACH; v++) {
        if (v != facet) distances[vertices[v]] = fmin(distances[vertices[v]], width);
      }
      any |= width < REACH;
    }
  }
  return any;
}

typedef struct flow {
  ndls_symmetric metric;
  const ndls_mean_terms *terms; /* of each cell, with b scaled to the length 1 or 0 */
} flow;

static double cost_of_step(int32_t cell, const double upstream[3], const void *user) {
  const flow *const f = user;
  const double length = sqrt(ndls_bilinear(f->metric, upstream, upstream));
  return length + DETOUR * fmax(0, length + ndls_bilinear(f->metric, upstream, f->terms[cell].b));
}

ndls_status ndls_find_layers(const ndls_mesh *mesh, const ndls_cell_means *boundary,
                             double **widths) {
  NDLS_SCRATCH(mesh->object.context, *widths, mesh->vertex_count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) (*widths)[v] = INFINITY;
  bool any = start_at_outflow(mesh, boundary, *widths);
  NDLS_TRY(ndls_allreduce(mesh->object.context, &any, 1, MPI_C_BOOL, MPI_LOR));
  if (!any) *widths = NULL;
  return NDLS_OK;
}

ndls_status ndls_weigh_layers(const ndls_mesh *mesh, double *widths, ndls_mean_terms *means,
                              double *omega) {
  const flow f = {mesh->proportions.per_extent, means};
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    double *const b = means[cell].b;
    if (ndls_scale_down(b, b) == 0) continue;
    const double length = sqrt(ndls_bilinear(f.metric, b, b));
    for (int32_t i = 0; i < 3; i++) b[i] /= length;
  }
  double *const distances = widths, *shares = NULL, *powers = NULL;
  NDLS_SCRATCH(mesh->object.context, shares, mesh->cell_count);
  NDLS_SCRATCH(mesh->object.context, powers, mesh->cell_count);
  NDLS_TRY(ndls_mesh_shorten_paths(mesh, cost_of_step, &f, REACH, distances));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    double sum = 0;
    for (int32_t v = 0; v <= mesh->dimension; v++)
      sum += distances[ndls_cell_vertices(mesh, cell)[v]];
    shares[cell] = sum / (mesh->dimension + 1) / REACH;
    powers[cell] = POWER;
  }
  return ndls_lower_omega(mesh, shares, powers, omega);
}
