/* A facet counts as flat if it has a vertex all of whose facets lie in one plane. The others may
 * stand for a curved boundary, on which any g is admissible. */
#include "base/parallel.h"
#include "equations/monge_ampere/monge_ampere.h"
#include "form/boundary/facets.h"
#include "mesh/geometry.h"

/* Second differences of g may be this far below zero: relative to the size of u, and to the
 * curvature that its variation over the domain suggests. */
static const double ROUNDING = 1e-12, NEGLIGIBLE_CURVATURE = 1e-3;

/* For each vertex, the sum of the unit normals of its boundary facets in sums[0] to sums[2], and
 * their number in sums[3]. */
static ndls_status sum_normals(const ndls_mesh *mesh, double *sums[4]) {
  const int32_t d = mesh->dimension;
  for (int32_t i = 0; i < 4; i++) NDLS_SCRATCH(mesh->object.context, sums[i], mesh->vertex_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (!mesh->cell_data[cell].boundary) continue;
    const int32_t *const vertices = ndls_mesh_cell(mesh, cell);
    double gradients[4][3];
    ndls_cell_gradients(d, mesh->coordinates, vertices, gradients);
    for (int32_t facet = 0; facet <= d; facet++) {
      const double norm = sqrt(ndls_dot(gradients[facet], gradients[facet]));
      for (int32_t v = 0; v <= d && ndls_facet_is_on_boundary(mesh, cell, facet); v++) {
        if (v == facet) continue;
        for (int32_t i = 0; i < d; i++) sums[i][vertices[v]] += gradients[facet][i] / norm;
        sums[3][vertices[v]]++;
      }
    }
  }
  for (int32_t i = 0; i < 4; i++) {
    NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, sums[i], MPI_DOUBLE, MPI_SUM));
  }
  return NDLS_OK;
}

static bool is_flat(const ndls_mesh *mesh, double *const sums[4], int32_t cell, int32_t facet) {
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    const int32_t vertex = ndls_mesh_cell(mesh, cell)[v];
    const double sum[3] = {sums[0][vertex], sums[1][vertex], sums[2][vertex]};
    if (v != facet && sqrt(ndls_dot(sum, sum)) >= (1 - ROUNDING) * sums[3][vertex]) return true;
  }
  return false;
}

/* Three points in a row through a facet's centre, along each of its edges. */
static ndls_status place_rows(const ndls_mesh *mesh, ndls_rule *rule) {
  const int32_t d = mesh->dimension;
  *rule = (ndls_rule){.size = d == 2 ? 3 : 9};
  NDLS_SCRATCH(mesh->object.context, rule->points, rule->size);
  for (int32_t q = 0; q < rule->size; q++) {
    const double step = (q % 3 - 1.0) / (d + 1);
    for (int32_t v = 0; v < d; v++) rule->points[q][v] = 1.0 / d;
    rule->points[q][q / 3] -= step;
    rule->points[q][(q / 3 + 1) % d] += step;
  }
  return NDLS_OK;
}

typedef struct slack {
  double rounding, curvature;
} slack;

static ndls_status find_slack(const ndls_solution *solution, slack *found) {
  const ndls_mesh *const mesh = solution->space->mesh;
  double extremes[2] = {-INFINITY, -INFINITY}; /* of u and of −u */
  for (int32_t node = 0; node < solution->space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    extremes[0] = fmax(extremes[0], solution->values[NDLS_FIELD_U][node]);
    extremes[1] = fmax(extremes[1], -solution->values[NDLS_FIELD_U][node]);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, extremes, 2, MPI_DOUBLE, MPI_MAX));
  const double length = ndls_mesh_longest_side(mesh, ndls_identity(mesh->dimension)) / 2;
  found->rounding = ROUNDING * fmax(extremes[0], extremes[1]);
  found->curvature = NEGLIGIBLE_CURVATURE * (extremes[0] + extremes[1]) / (length * length);
  return NDLS_OK;
}

/* Tests the row that starts at point p. */
static ndls_status test_row(const ndls_facet_pass *pass, int32_t p, slack allowed) {
  double step[3];
  for (int32_t i = 0; i < 3; i++) step[i] = pass->batch.x[i][p + 1] - pass->batch.x[i][p];
  const double *const g = pass->terms.g + p;
  if (g[0] - 2 * g[1] + g[2] >= -allowed.rounding - allowed.curvature * ndls_dot(step, step))
    return NDLS_OK;
  return NDLS_FAIL(pass->mesh->object.context, NDLS_ERROR_VALUE,
                   "g is concave along the flat boundary at %s, so no convex function has these "
                   "boundary values",
                   ndls_points_text(&pass->batch.points, p + 1).text);
}

ndls_status ndls_require_convex_data(const ndls_form *form, const ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  if (mesh->dimension == 1) return NDLS_OK; /* any values at the ends will do */
  double *sums[4];
  slack allowed;
  ndls_rule rows;
  ndls_facet_pass pass;
  NDLS_TRY(sum_normals(mesh, sums));
  NDLS_TRY(find_slack(solution, &allowed));
  NDLS_TRY(place_rows(mesh, &rows));
  NDLS_TRY(ndls_facets_begin(form, mesh, rows, NDLS_FACET_FIXES, &pass));
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_load(&pass));
    for (int32_t p = 0; p < pass.batch.points.count; p += 3) {
      if (is_flat(mesh, sums, pass.batch.cell[p], pass.indices[p]))
        NDLS_TRY(test_row(&pass, p, allowed));
    }
  }
  return NDLS_OK;
}
