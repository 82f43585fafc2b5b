/* Gmsh lists a simplex's corners, then the nodes inside each edge, then those inside each face,
 * which it orders as a triangle of three degrees less. Incomplete elements end after the edges. */
#include "io/gmsh/high_order.h"

#include <string.h>

#include "mesh/curved/curved.h"
#include "mesh/curved/patch.h"

static const int32_t EDGES[6][2] = {{0, 1}, {1, 2}, {2, 0}, {3, 0}, {3, 2}, {3, 1}};
static const int32_t FACES[4][3] = {{0, 2, 1}, {0, 1, 3}, {0, 3, 2}, {3, 1, 2}};

/* The place in a simplex's list of the node with these barycentric coordinates times the order. It
 * is not inside a tetrahedron. */
static int32_t place_of_node(int32_t dimension, int32_t order, const int32_t lattice[4]) {
  for (int32_t v = 0; v <= dimension; v++) {
    if (lattice[v] == order) return v;
  }
  int32_t first = dimension + 1;
  for (int32_t e = 0; e < (dimension == 2 ? 3 : 6); e++, first += order - 1) {
    const int32_t along = lattice[EDGES[e][1]];
    if (lattice[EDGES[e][0]] + along == order) return first + along - 1;
  }
  int32_t inner[4] = {lattice[0] - 1, lattice[1] - 1, lattice[2] - 1};
  for (int32_t f = 0; dimension == 3 && f < 4; f++) {
    for (int32_t k = 0; k < 3; k++) inner[k] = lattice[FACES[f][k]] - 1;
    if (inner[0] + inner[1] + inner[2] == order - 3) break;
    first += (order - 1) * (order - 2) / 2;
  }
  return first + place_of_node(2, order - 3, inner);
}

typedef struct reading {
  const ndls_gmsh_simplices *cells;
  const double *coordinates; /* of all nodes */
  ndls_mesh *mesh;
} reading;

static void read_patch(const reading *from, int32_t cell, int32_t v, double *patch) {
  const ndls_mesh *const mesh = from->mesh;
  const int32_t d = mesh->dimension, order = from->cells->order, width = from->cells->node_count;
  const int32_t *const nodes = from->cells->nodes + mesh->cell_origins[cell] * width;
  const bool has_faces = d == 3 && width > 4 + 6 * (order - 1);
  const ndls_facet facet = ndls_facet_of(mesh, cell, v);
  int32_t corners[3] = {0};
  for (int32_t k = 0; k < d; k++) {
    const int64_t node = mesh->vertex_origins[ndls_mesh_cell(mesh, cell)[ndls_facet_corner(v, k)]];
    while (nodes[corners[k]] != node) corners[k]++;
  }
  memset(patch, 0, (size_t)ndls_patch_size(d, order) * sizeof *patch);
  for (int32_t n = 0; n < ndls_patch_node_count(d, order); n++) {
    int32_t on_facet[3], in_cell[4] = {0};
    ndls_patch_lattice(order, n, on_facet);
    for (int32_t k = 0; k < d; k++) in_cell[corners[k]] = on_facet[k];
    if (ndls_patch_node_is_inner(order, n) && !has_faces) continue;
    const double *const x =
        from->coordinates + (int64_t)nodes[place_of_node(d, order, in_cell)] * d;
    for (int32_t k = 0; k < d; k++) {
      for (int32_t i = 0; i < d; i++)
        patch[n * d + i] += on_facet[k] * (x[i] - facet.corners[k][i]) / order;
    }
  }
  if (d == 3 && !has_faces) ndls_patch_blend(order, patch);
}

static ndls_status mark_if_curved(const reading *from, int32_t cell, int32_t v) {
  /* Shares of the facet's size: the digits that a mesh generator loses, and the farthest node. */
  static const double FLAT = 1e-12, FARTHEST = 1;
  const int32_t d = from->mesh->dimension;
  const ndls_facet facet = ndls_facet_of(from->mesh, cell, v);
  const double flat = FLAT * facet.size + 2 * NDLS_ROUNDING * ndls_length(facet.corners[0]);
  double patch[3 * NDLS_MAX_PATCH_NODES];
  read_patch(from, cell, v, patch);
  for (int32_t n = 0; n < ndls_patch_node_count(d, from->cells->order); n++) {
    const double offset[3] = {patch[n * d], patch[n * d + 1], d == 3 ? patch[n * d + 2] : 0};
    if (!(ndls_length(offset) <= FARTHEST * facet.size)) {
      return NDLS_FAIL(ndls_context_of(from->mesh), NDLS_ERROR_MESH,
                       "a high-order node of the facet at %s is far from it, or not finite",
                       ndls_point_text(d, facet.corners[0]).text);
    }
    if (fabs(ndls_dot(offset, facet.normal)) > flat)
      from->mesh->cell_data[cell].curved |= (uint8_t)(1 << v);
  }
  return NDLS_OK;
}

static void fill_patches(const reading *from) {
  const ndls_mesh *const mesh = from->mesh;
  const int32_t corners = mesh->dimension + 1;
  int32_t folded = 0;
  ndls_text place = {""};
  for (int32_t i = 0; i < mesh->cell_count * corners; i++) {
    const int32_t c = i / corners, v = i % corners;
    if (!ndls_facet_is_curved(mesh, c, v)) continue;
    const ndls_facet facet = ndls_facet_of(mesh, c, v);
    read_patch(from, c, v, ndls_patch_of(mesh, c, v));
    if (ndls_patch_folds(&facet, mesh->curves.degree, ndls_patch_of(mesh, c, v)) && folded++ == 0)
      place = ndls_point_text(mesh->dimension, facet.corners[0]);
  }
  if (folded == 0) return;
  ndls_warn(ndls_context_of(mesh),
            "the high-order nodes fold %d of the boundary's facets over, such as one at %s, so "
            "normals are wrong there: mesh more finely, or give the shape by a level set",
            folded, place.text);
}

ndls_status ndls_gmsh_curve(const ndls_mesh_builder *builder, const void *cells, ndls_mesh *mesh) {
  const reading from = {cells, builder->coordinates, mesh};
  const int32_t corners = mesh->dimension + 1;
  ndls_curves curves = {0};
  for (int32_t i = 0; from.cells->order > 1 && i < mesh->cell_count * corners; i++) {
    if (!ndls_facet_is_on_boundary(mesh, i / corners, i % corners)) continue;
    NDLS_TRY(mark_if_curved(&from, i / corners, i % corners));
    if (mesh->cell_data[i / corners].curved) curves.degree = from.cells->order;
  }
  NDLS_TRY(ndls_broadcast(ndls_context_of(mesh), &curves.degree, sizeof curves.degree));
  if (curves.degree == 0) return NDLS_OK;
  NDLS_TRY(ndls_curves_create(mesh, &curves));
  fill_patches(&from);
  return NDLS_OK;
}
