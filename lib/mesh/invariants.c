/* What our own code must keep true of a mesh. What input can get wrong is in input/check.h. */
#include "element/simplex.h"
#include "mesh/geometry.h"
#include "mesh/mesh.h"

static bool entities_are_valid(const ndls_mesh *mesh, int32_t e) {
  const ndls_halo *const halo = &mesh->entities[e].halo;
  const int32_t *const of_cell = mesh->entities[e].of_cell;
  if (!of_cell) return e > 0;
  if (!ndls_halo_is_valid(halo)) return false;
  for (int32_t i = halo->owned; i < halo->count; i++) {
    if (ndls_halo_owner(halo, i).rank > halo->context->rank) return false;
  }
  for (int32_t i = 0; i < mesh->cell_count * ndls_simplex_entity_count(mesh->dimension, e); i++) {
    if (of_cell[i] < 0 || of_cell[i] >= halo->count) return false;
  }
  return true;
}

static bool is_label(const ndls_mesh *mesh, int32_t label) {
  return label == 0 || (label > 0 && label < mesh->labels->count);
}

static bool cell_is_valid(const ndls_mesh *mesh, int32_t cell) {
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, cell);
  const ndls_cell_data *const data = &mesh->cell_data[cell];
  if (data->curved & ~data->boundary) return false;
  for (int32_t v = 0; v <= d; v++) {
    const double *const x = ndls_mesh_vertex(mesh, vertices[v]);
    if (v > 0 && ndls_point_precedes(d, x, ndls_mesh_vertex(mesh, vertices[v - 1]))) return false;
    if (!is_label(mesh, data->facet_labels[v])) return false;
    for (int32_t c = 0; c < d; c++) {
      if (x[c] < mesh->lower[c] || x[c] > mesh->upper[c]) return false;
    }
  }
  return is_label(mesh, data->label) && data->boundary >> (d + 1) == 0;
}

bool ndls_mesh_is_valid(const ndls_mesh *mesh) {
  const int32_t d = mesh->dimension;
  bool valid = d >= 1 && d <= 3 && (mesh->open || mesh->entities[0].of_cell == mesh->cells) &&
               mesh->entities[0].halo.count == mesh->vertex_count &&
               mesh->entities[d].halo.count == mesh->cell_count && !mesh->entities[d].halo.forest;
  for (int32_t e = 0; valid && e <= d; e++) valid = entities_are_valid(mesh, e);
  for (int32_t cell = 0; valid && cell < mesh->cell_count; cell++)
    valid = cell_is_valid(mesh, cell);
  return valid;
}
