#include "form/boundary/constrained_corners.h"

#include "form/boundary/admissible.h"
#include "mesh/geometry.h"

/* The mean of two normals is shorter than this if they differ by over 30°. */
static const double FLAT = 0.966;

static double ENDS[2][4] = {{1, 0}, {0, 1}}, HALVES[2] = {0.5, 0.5};

/* The place in its cell of the vertex at point p. */
static int32_t place_at(const ndls_facet_pass *facets, int32_t p) {
  return p % 2 + (p % 2 >= facets->indices[p]);
}

static int32_t vertex_at(const ndls_facet_pass *facets, int32_t p) {
  return ndls_cell_entity(facets->mesh, facets->batch.cell[p], 0, place_at(facets, p));
}

/* Leaves zero at a vertex that is no convex corner between two constrained facets. */
static ndls_status find_normals(ndls_corner_pass *pass) {
  ndls_facet_pass *const facets = &pass->facets;
  const ndls_mesh *const mesh = facets->mesh;
  double *sums[5]; /* of the normals, the directions along the facets, and the facets */
  for (int32_t k = 0; k < 5; k++) NDLS_SCRATCH(mesh->object.context, sums[k], mesh->vertex_count);
  while (ndls_facets_next(facets)) {
    NDLS_TRY(ndls_facets_place(facets));
    for (int32_t p = 0; p < facets->batch.points.count; p++) {
      double edge[3];
      const int32_t *const points = ndls_mesh_cell(mesh, facets->batch.cell[p]);
      ndls_mesh_edge(mesh, points[place_at(facets, p)], points[place_at(facets, p ^ 1)], edge);
      for (int32_t i = 0; i < 2; i++) {
        sums[i][vertex_at(facets, p)] += facets->batch.normal[i][p] / 2;
        sums[2 + i][vertex_at(facets, p)] += edge[i];
      }
      sums[4][vertex_at(facets, p)]++;
    }
  }
  for (int32_t k = 0; k < 5; k++)
    NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, sums[k], MPI_DOUBLE, MPI_SUM));
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    const bool is_convex = sums[0][v] * sums[2][v] + sums[1][v] * sums[3][v] < 0;
    if (sums[4][v] != 2 || !is_convex || hypot(sums[0][v], sums[1][v]) > FLAT)
      sums[0][v] = sums[1][v] = 0;
  }
  for (int32_t i = 0; i < 2; i++) pass->normals[i] = sums[i];
  return NDLS_OK;
}

static bool is_corner(const ndls_corner_pass *pass, int32_t vertex) {
  return pass->normals[0][vertex] != 0 || pass->normals[1][vertex] != 0;
}

ndls_status ndls_corners_begin(const ndls_form *form, const ndls_mesh *mesh,
                               ndls_corner_pass *pass) {
  ndls_facet_pass *const facets = &pass->facets;
  NDLS_ASSERT(mesh->dimension == 2);
  NDLS_TRY(
      ndls_facets_begin(form, mesh, (ndls_rule){2, ENDS, HALVES}, NDLS_FACET_CONSTRAINS, facets));
  NDLS_TRY(find_normals(pass));
  int32_t *const cells = facets->selection.cells, count = 0;
  for (int32_t i = 0; i < facets->selection.count; i++) {
    bool any = false;
    for (int32_t v = 0; v < 3; v++) any |= is_corner(pass, ndls_cell_entity(mesh, cells[i], 0, v));
    if (any) cells[count++] = cells[i];
  }
  facets->selection.count = count;
  facets->clause = NDLS_NO_CLAUSE;
  facets->next_cell = 0;
  return NDLS_OK;
}

/* Whether the drift −b lies between the normals, with each of which their mean m has m·n = |m|². */
static bool runs_into_corner(const ndls_corner_pass *pass, int32_t p, const double *b) {
  const int32_t vertex = vertex_at(&pass->facets, p);
  const double m[3] = {pass->normals[0][vertex], pass->normals[1][vertex], 0};
  return -ndls_dot(m, b) > ndls_dot(m, m) * hypot(b[0], b[1]);
}

ndls_status ndls_corners_load(ndls_corner_pass *pass, ndls_constraint *constraints) {
  ndls_facet_pass *const facets = &pass->facets;
  NDLS_TRY(ndls_constraints_load(facets, constraints));
  for (int32_t p = 0; p < facets->batch.points.count; p++) {
    const double *const b = constraints[p].best.b;
    const bool stops = runs_into_corner(pass, p, b);
    for (int32_t i = 0; i < 2; i++)
      facets->batch.normal[i][p] = stops ? -b[i] / hypot(b[0], b[1]) : 0;
  }
  return ndls_constraints_reload(facets, constraints);
}
