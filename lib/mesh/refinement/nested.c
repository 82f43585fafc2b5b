#include "mesh/refinement/nested.h"

#include "mesh/curved/curved.h"
#include "mesh/geometry.h"

/* The cells of the refined mesh, as they are found. */
typedef struct leaves {
  int32_t count;
  int32_t *vertices, *roots;
  ndls_cell_data *data;
} leaves;

static void collect(const ndls_closure *closure, int32_t root, const ndls_marked_cell *cell,
                    leaves *out) {
  const ndls_mesh *mesh = closure->mesh;
  const int32_t d = mesh->dimension;
  const int32_t midpoint =
      ndls_closure_find(closure, cell->vertices[cell->ends[0]], cell->vertices[cell->ends[1]]);
  if (!midpoint) {
    ndls_marked_cell_store(d, cell, closure->coordinates, &mesh->cell_data[root],
                           out->vertices + (size_t)out->count * (d + 1), &out->data[out->count]);
    out->roots[out->count++] = root;
    return;
  }
  for (int32_t side = 0; side < 2; side++) {
    const ndls_marked_cell child = ndls_marked_cell_child(d, cell, side, midpoint);
    collect(closure, root, &child, out);
  }
}

static void keep_cell(const ndls_closure *closure, int32_t cell, leaves *out) {
  const ndls_mesh *mesh = closure->mesh;
  const int32_t corners = mesh->dimension + 1;
  for (int32_t v = 0; v < corners; v++) {
    out->vertices[out->count * corners + v] = ndls_mesh_cell(mesh, cell)[v];
  }
  out->data[out->count] = mesh->cell_data[cell];
  out->data[out->count].bisection = closure->states[cell];
  out->roots[out->count++] = cell;
}

static ndls_status collect_leaves(const ndls_closure *closure, leaves *out) {
  const ndls_mesh *mesh = closure->mesh;
  ndls_context *const context = ndls_context_of(mesh);
  int64_t count = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) count += closure->leaf_counts[c];
  NDLS_TRY(ndls_require_cell_count(context, (double)count));
  NDLS_SCRATCH(context, out->vertices, count * (mesh->dimension + 1));
  NDLS_SCRATCH(context, out->roots, count);
  NDLS_SCRATCH(context, out->data, count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    if (closure->leaf_counts[c] == 1) {
      keep_cell(closure, c, out);
    } else {
      const ndls_marked_cell root = ndls_closure_root(closure, c);
      collect(closure, c, &root, out);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_mesh_of_children(ndls_mesh *mesh, ndls_piece piece, const int32_t *roots,
                                  bool remember_parent, ndls_mesh **refined) {
  ndls_context *const context = ndls_context_of(mesh);
  piece.dimension = mesh->dimension;
  piece.labels = mesh->labels;
  piece.was_rounded = mesh->was_rounded;
  piece.periodic = mesh->periodic;
  int32_t *order = NULL;
  ndls_remote *sources = NULL;
  NDLS_SCRATCH(context, order, piece.cell_count);
  NDLS_SCRATCH(context, sources, piece.cell_count);
  NDLS_TRY(ndls_mesh_from_piece(context, &piece, order, refined));
  for (int32_t c = 0; c < piece.cell_count; c++)
    sources[c] = (ndls_remote){context->rank, roots[order[c]]};
  if (mesh->is_curved) NDLS_TRY(ndls_curves_inherit(*refined, mesh, sources));
  return ndls_lineage_record(*refined, mesh, sources, remember_parent);
}

ndls_status ndls_closure_build(ndls_mesh *mesh, ndls_closure *closure, bool remember_parent,
                               ndls_mesh **refined) {
  for (bool has_cut = true; has_cut;) {
    NDLS_TRY(ndls_closure_close(closure));
    has_cut = false;
    if (mesh->periodic) NDLS_TRY(ndls_closure_mirror(closure, &has_cut));
  }
  leaves cells = {0};
  NDLS_TRY(collect_leaves(closure, &cells));
  const ndls_piece piece = {.vertex_count = closure->vertex_count,
                            .cell_count = cells.count,
                            .coordinates = closure->coordinates,
                            .keys = closure->keys,
                            .cells = cells.vertices,
                            .cell_data = cells.data};
  return ndls_mesh_of_children(mesh, piece, cells.roots, remember_parent, refined);
}

/* Bisects the descendants that have a vertex, or all of them for −1. */
static ndls_status cut_down(ndls_closure *closure, const ndls_marked_cell *cell, int32_t vertex,
                            int32_t count) {
  if (count == 0) return NDLS_OK;
  int32_t midpoint = 0;
  NDLS_TRY(ndls_closure_cut(closure, cell->vertices[cell->ends[0]], cell->vertices[cell->ends[1]],
                            &midpoint));
  for (int32_t side = 0; side < 2 && count > 1; side++) {
    if (cell->vertices[cell->ends[side]] == vertex) continue;
    const ndls_marked_cell child =
        ndls_marked_cell_child(closure->mesh->dimension, cell, side, midpoint);
    NDLS_TRY(cut_down(closure, &child, vertex, count - 1));
  }
  return NDLS_OK;
}

ndls_status ndls_closure_make_cuts(ndls_closure *closure, int32_t cell, const ndls_cuts *cuts) {
  const int32_t d = closure->mesh->dimension;
  const ndls_marked_cell root = ndls_closure_root(closure, cell);
  NDLS_TRY(cut_down(closure, &root, -1, cuts->bisections));
  for (int32_t v = 0; v <= d; v++)
    NDLS_TRY(cut_down(closure, &root, root.vertices[v], cuts->at_vertices[v]));
  for (int32_t e = 0, midpoint = 0; cuts->edges >> e; e++) {
    const int32_t *const ends = ndls_simplex_entity(d, 1, e);
    if (cuts->edges >> e & 1)
      NDLS_TRY(
          ndls_closure_cut(closure, root.vertices[ends[0]], root.vertices[ends[1]], &midpoint));
  }
  return NDLS_OK;
}

ndls_status ndls_closure_cut_cells(const ndls_mesh *mesh, const int32_t *counts,
                                   ndls_closure *closure) {
  NDLS_TRY(ndls_closure_init(mesh, closure));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    if (counts[c] == 0) continue;
    const ndls_marked_cell cell = ndls_closure_root(closure, c);
    NDLS_TRY(cut_down(closure, &cell, -1, counts[c]));
  }
  return NDLS_OK;
}

ndls_status ndls_closure_cut_edges(ndls_closure *closure, int32_t cell, int32_t spared,
                                   double shortest) {
  const int32_t *const vertices = ndls_mesh_cell(closure->mesh, cell);
  for (int32_t i = 1, midpoint = 0; i <= closure->mesh->dimension; i++) {
    for (int32_t j = 0; j < i; j++) {
      double edge[3];
      ndls_mesh_edge(closure->mesh, vertices[i], vertices[j], edge);
      if (spared & ~(1 << i | 1 << j) || sqrt(ndls_dot(edge, edge)) < shortest) continue;
      NDLS_TRY(ndls_closure_cut(closure, vertices[i], vertices[j], &midpoint));
    }
  }
  return NDLS_OK;
}
