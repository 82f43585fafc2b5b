#include "mesh/periodic/periodic.h"

#include "element/simplex.h"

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

/* Marks the vertices of the cell's facets in periodic sides, with a bit for each axis. */
static ndls_status check_cell(const ndls_mesh *mesh, int32_t cell, int *axes) {
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, cell);
  const double *const place = ndls_mesh_vertex(mesh, vertices[0]);
  for (int32_t e = 0; e < ndls_simplex_entity_count(d, 1); e++) {
    const int32_t *const ends = ndls_simplex_entity(d, 1, e);
    if (!ndls_edge_is_wide(mesh, vertices[ends[0]], vertices[ends[1]], 0.5)) continue;
    return NDLS_FAIL(ndls_context_of(mesh), NDLS_ERROR_MESH,
                     "a cell at %s spans half a period or more", ndls_point_text(d, place).text);
  }
  for (int32_t facet = 0; mesh->cell_data[cell].boundary >> facet; facet++) {
    const int32_t side = ndls_side_of_facet(mesh, cell, facet);
    if (side < 0) continue;
    for (int32_t v = 0; v <= d; v++) axes[vertices[v]] |= (v != facet) << side / 2;
    if (!(mesh->cell_data[cell].curved >> facet & 1)) continue;
    return NDLS_FAIL(ndls_context_of(mesh), NDLS_ERROR_MESH,
                     "the mesh cannot be periodic in %c: its side near %s has been given a shape",
                     "xyz"[side / 2], ndls_point_text(d, place).text);
  }
  return NDLS_OK;
}

/* A vertex that touches a side alone would be moved by a period, and joined to nothing. */
ndls_status ndls_check_sides(const ndls_mesh *mesh) {
  int *axes = NULL;
  NDLS_SCRATCH(ndls_context_of(mesh), axes, mesh->vertex_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) NDLS_TRY(check_cell(mesh, cell, axes));
  NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, axes, MPI_INT, MPI_BOR));
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    const double *const x = ndls_mesh_vertex(mesh, v);
    for (int32_t i = 0; i < mesh->dimension; i++) {
      if (ndls_is_on_side(mesh, i, x) && !(axes[v] >> i & 1)) return ndls_refuse_sides(mesh, i, x);
    }
  }
  return NDLS_OK;
}

double ndls_mesh_period(const ndls_mesh *mesh, int32_t axis) {
  if (!mesh || axis < 0 || axis >= mesh->dimension || !ndls_axis_is_periodic(mesh, axis)) return 0;
  return mesh->upper[axis] - mesh->lower[axis];
}

void ndls_warn_if_closed(const ndls_mesh *mesh, const char *what) {
  if (mesh->boundary_facet_count > 0) return;
  ndls_warn(mesh->object.context, "all sides of the mesh are periodic, so no boundary takes %s",
            what);
}
