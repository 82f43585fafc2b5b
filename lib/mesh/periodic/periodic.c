#include "mesh/periodic/periodic.h"

int32_t ndls_side_of_facet(const ndls_mesh *mesh, int32_t cell, int32_t facet) {
  const int32_t *const vertices = ndls_mesh_cell(mesh, cell);
  for (int32_t side = 0; mesh->periodic >> side / 2; side++) {
    const int32_t axis = side / 2;
    const double plane = side % 2 ? mesh->upper[axis] : mesh->lower[axis];
    bool lies_in = ndls_axis_is_periodic(mesh, axis);
    for (int32_t v = 0; lies_in && v <= mesh->dimension; v++)
      lies_in = v == facet || ndls_mesh_vertex(mesh, vertices[v])[axis] == plane;
    if (lies_in) return side;
  }
  return -1;
}

void ndls_wrap_point(const ndls_mesh *mesh, double *x) {
  for (int32_t i = 0; mesh->periodic >> i; i++) {
    const double lower = mesh->lower[i], upper = mesh->upper[i];
    if (!ndls_axis_is_periodic(mesh, i) || (x[i] >= lower && x[i] < upper)) continue;
    const double offset = fmod(x[i] - lower, upper - lower);
    x[i] = lower + (offset < 0 ? offset + (upper - lower) : offset);
    if (x[i] >= upper) x[i] = lower;
  }
}

bool ndls_edge_is_wide(const ndls_mesh *mesh, int32_t from, int32_t to, double share) {
  const double *const a = ndls_mesh_vertex(mesh, from), *const b = ndls_mesh_vertex(mesh, to);
  for (int32_t i = 0; mesh->periodic >> i; i++) {
    const double period = mesh->upper[i] - mesh->lower[i];
    if (ndls_axis_is_periodic(mesh, i) && fabs(b[i] - a[i]) >= share * period) return true;
  }
  return false;
}

ndls_status ndls_refuse_sides(const ndls_mesh *mesh, int32_t axis, const double *vertex) {
  return NDLS_FAIL(ndls_context_of(mesh), NDLS_ERROR_MESH,
                   "the mesh cannot be periodic in %c: its sides do not match at the vertex %s. "
                   "Each facet of one side needs its copy on the other, which Gmsh makes for a "
                   "Periodic %s",
                   "xyz"[axis], ndls_point_text(mesh->dimension, vertex).text,
                   mesh->dimension == 3 ? "Surface" : "Curve");
}

double ndls_mesh_period(const ndls_mesh *mesh, int32_t axis) {
  if (!mesh || axis < 0 || axis >= mesh->dimension || !ndls_axis_is_periodic(mesh, axis)) return 0;
  return mesh->upper[axis] - mesh->lower[axis];
}
