/* A facet counts as flat if it has a vertex all of whose facets lie in one plane. The others may
 * stand for a curved boundary, on which any g is admissible. */
#include "equations/convex_data.h"

#include "base/parallel.h"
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

typedef struct probe {
  const ndls_problem *problem;
  ndls_batch batch; /* of three points in a row */
  double rounding, curvature;
} probe;

/* Tests g through the facet's centre, along the edge from vertex a to vertex b of the cell. */
static ndls_status test_direction(probe *p, int32_t cell, int32_t facet, int32_t a, int32_t b) {
  const ndls_mesh *const mesh = p->problem->space->mesh;
  const int32_t d = mesh->dimension;
  const int32_t *const vertices = ndls_mesh_cell(mesh, cell);
  double square_step = 0;
  for (int32_t i = 0; i < d; i++) {
    double x[4] = {0}, centre = 0; /* from vertex a, so that a constant coordinate stays exact */
    for (int32_t v = 0; v <= d; v++) x[v] = mesh->coordinates[(int64_t)vertices[v] * d + i];
    for (int32_t v = 0; v <= d; v++) centre += v == facet ? 0 : (x[v] - x[a]) / d;
    const double step = (x[b] - x[a]) / (d + 1);
    for (int32_t q = 0; q < 3; q++) p->batch.x[i][q] = x[a] + centre + (q - 1) * step;
    square_step += step * step;
  }
  for (int32_t q = 0; q < 3; q++) {
    p->batch.cell[q] = cell;
    p->batch.tag[q] = ndls_label_tag(mesh->labels, mesh->cell_data[cell].facet_labels[facet]);
    p->batch.h[q] = ndls_cell_diameter(d, mesh->coordinates, vertices);
  }
  NDLS_TRY(ndls_batch_call(&p->batch, "g", p->problem->form.g, p->problem->form.g_user, 0));
  const double *const g = p->batch.values.u;
  if (g[0] - 2 * g[1] + g[2] >= -p->rounding - p->curvature * square_step) return NDLS_OK;
  return NDLS_FAIL(mesh->object.context, NDLS_ERROR_VALUE,
                   "g is concave along the flat boundary at %s, so no convex function has these "
                   "boundary values",
                   ndls_points_text(&p->batch.points, 1).text);
}

static ndls_status test_facet(probe *p, int32_t cell, int32_t facet) {
  for (int32_t b = 1; b <= p->batch.points.dimension; b++) {
    for (int32_t a = 0; a < b; a++) {
      if (a != facet && b != facet) NDLS_TRY(test_direction(p, cell, facet, a, b));
    }
  }
  return NDLS_OK;
}

static ndls_status begin_probe(const ndls_problem *problem, const ndls_solution *solution,
                               probe *p) {
  const ndls_mesh *const mesh = problem->space->mesh;
  double extremes[2] = {-INFINITY, -INFINITY}; /* of u and of −u */
  for (int32_t node = 0; node < solution->space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    extremes[0] = fmax(extremes[0], solution->values[NDLS_FIELD_U][node]);
    extremes[1] = fmax(extremes[1], -solution->values[NDLS_FIELD_U][node]);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, extremes, 2, MPI_DOUBLE, MPI_MAX));
  const double length = ndls_mesh_longest_side(mesh, ndls_identity(mesh->dimension)) / 2;
  p->problem = problem;
  p->rounding = ROUNDING * fmax(extremes[0], extremes[1]);
  p->curvature = NEGLIGIBLE_CURVATURE * (extremes[0] + extremes[1]) / (length * length);
  NDLS_TRY(ndls_batch_init(mesh->object.context, mesh->dimension, 3, solution->time, &p->batch));
  p->batch.points.count = 3;
  return NDLS_OK;
}

ndls_status ndls_require_convex_data(const ndls_problem *problem, const ndls_solution *solution) {
  const ndls_mesh *const mesh = problem->space->mesh;
  double *sums[4];
  probe p;
  NDLS_TRY(sum_normals(mesh, sums));
  NDLS_TRY(begin_probe(problem, solution, &p));
  for (int32_t cell = 0; problem->form.g && cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      if (!ndls_facet_is_on_boundary(mesh, cell, facet) || !is_flat(mesh, sums, cell, facet))
        continue;
      NDLS_TRY(test_facet(&p, cell, facet));
    }
  }
  return NDLS_OK;
}
