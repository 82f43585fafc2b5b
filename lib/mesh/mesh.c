/* What a caller can ask of a mesh, but for its groups. */
#include "mesh/mesh.h"

#include "base/parallel.h"
#include "mesh/geometry.h"

ndls_status ndls_require_dimension(ndls_context *context, int32_t dimension) {
  NDLS_REQUIRE(context, dimension >= 1 && dimension <= 3,
               "the dimension is %d, but must be 1, 2 or 3", dimension);
  return ndls_require_same(context, "dimension", dimension);
}

ndls_mesh *ndls_mesh_retain(ndls_mesh *mesh) { return ndls_retain(mesh); }

void ndls_mesh_destroy(ndls_mesh **mesh) { NDLS_DESTROY(mesh); }

int32_t ndls_mesh_dimension(const ndls_mesh *mesh) { return mesh ? mesh->dimension : 0; }

int64_t ndls_mesh_vertex_count(const ndls_mesh *mesh) {
  return mesh ? ndls_open_mesh(mesh)->entities[0].halo.total : 0;
}

int64_t ndls_mesh_cell_count(const ndls_mesh *mesh) {
  return mesh ? mesh->entities[mesh->dimension].halo.total : 0;
}

double ndls_mesh_measure(const ndls_mesh *mesh) { return mesh ? mesh->measure : 0; }

int64_t ndls_mesh_boundary_facet_count(const ndls_mesh *mesh) {
  return mesh ? mesh->boundary_facet_count : 0;
}

const double *ndls_mesh_lower_corner(const ndls_mesh *mesh) { return mesh ? mesh->lower : NULL; }

const double *ndls_mesh_upper_corner(const ndls_mesh *mesh) { return mesh ? mesh->upper : NULL; }

int32_t ndls_mesh_local_vertex_count(const ndls_mesh *mesh) {
  return mesh ? ndls_open_mesh(mesh)->vertex_count : 0;
}

int32_t ndls_mesh_local_cell_count(const ndls_mesh *mesh) { return mesh ? mesh->cell_count : 0; }

const double *ndls_mesh_local_coordinates(const ndls_mesh *mesh) {
  return mesh ? ndls_open_mesh(mesh)->coordinates : NULL;
}

const int32_t *ndls_mesh_local_cells(const ndls_mesh *mesh) {
  return mesh ? ndls_open_mesh(mesh)->cells : NULL;
}

const int64_t *ndls_mesh_local_vertex_origins(const ndls_mesh *mesh) {
  return mesh ? ndls_open_mesh(mesh)->vertex_origins : NULL;
}

const int64_t *ndls_mesh_local_cell_origins(const ndls_mesh *mesh) {
  return mesh ? mesh->cell_origins : NULL;
}

ndls_status ndls_locate_largest(const ndls_mesh *mesh, const double *values, double place[3]) {
  typedef struct candidate {
    double value, x[3];
  } candidate;
  candidate best = {.value = -1};
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (fabs(values[cell]) <= best.value) continue;
    best.value = fabs(values[cell]);
    ndls_cell_centre(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell), best.x);
  }
  ndls_inbox all;
  NDLS_TRY(ndls_allgather(mesh->object.context, 1, &best, sizeof best, &all));
  const candidate *const ranks = all.records;
  best = ranks[0];
  for (int32_t r = 1; r < all.count; r++) best = ranks[r].value > best.value ? ranks[r] : best;
  for (int32_t i = 0; i < 3; i++) place[i] = best.x[i];
  return NDLS_OK;
}

double ndls_mesh_cell_measure(const ndls_mesh *mesh, int32_t cell) {
  const int32_t d = mesh->dimension;
  return fabs(ndls_cell_determinant(d, mesh->coordinates, ndls_mesh_cell(mesh, cell))) /
         ndls_simplices_per_cube(d);
}
