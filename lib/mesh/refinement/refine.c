#include <math.h>
#include <nondivls/refine.h>

#include "base/parallel.h"
#include "mesh/curved/curved.h"
#include "mesh/curved/fit.h"
#include "mesh/curved/level_set.h"
#include "mesh/geometry.h"
#include "mesh/refinement/closure.h"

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

/* Completes the closure, and makes its mesh, with each new vertex in the middle of its edge. */
static ndls_status build_nested(ndls_mesh *mesh, ndls_closure *closure, bool remember_parent,
                                ndls_mesh **refined) {
  ndls_context *const context = ndls_context_of(mesh);
  NDLS_TRY(ndls_closure_close(closure));
  leaves cells = {0};
  NDLS_TRY(collect_leaves(closure, &cells));
  const ndls_piece piece = {.dimension = mesh->dimension,
                            .vertex_count = closure->vertex_count,
                            .cell_count = cells.count,
                            .coordinates = closure->coordinates,
                            .keys = closure->keys,
                            .cells = cells.vertices,
                            .cell_data = cells.data,
                            .labels = mesh->labels};
  int32_t *order = NULL;
  ndls_remote *sources = NULL;
  NDLS_SCRATCH(context, order, cells.count);
  NDLS_SCRATCH(context, sources, cells.count);
  NDLS_TRY(ndls_mesh_from_piece(context, &piece, order, refined));
  for (int32_t c = 0; c < cells.count; c++)
    sources[c] = (ndls_remote){context->rank, cells.roots[order[c]]};
  if (mesh->is_curved) NDLS_TRY(ndls_curves_inherit(*refined, mesh, sources));
  return ndls_lineage_record(*refined, mesh, sources, remember_parent);
}

static ndls_status cut_down(ndls_closure *closure, const ndls_marked_cell *cell, int32_t count) {
  int32_t midpoint = 0;
  NDLS_TRY(ndls_closure_cut(closure, cell->vertices[cell->ends[0]], cell->vertices[cell->ends[1]],
                            &midpoint));
  for (int32_t side = 0; side < 2 && count > 1; side++) {
    const ndls_marked_cell child =
        ndls_marked_cell_child(closure->mesh->dimension, cell, side, midpoint);
    NDLS_TRY(cut_down(closure, &child, count - 1));
  }
  return NDLS_OK;
}

static ndls_status cut_edges(ndls_closure *closure, int32_t cell) {
  const int32_t *const vertices = ndls_mesh_cell(closure->mesh, cell);
  for (int32_t i = 1, midpoint = 0; i <= closure->mesh->dimension; i++) {
    for (int32_t j = 0; j < i; j++)
      NDLS_TRY(ndls_closure_cut(closure, vertices[i], vertices[j], &midpoint));
  }
  return NDLS_OK;
}

/* Replaces a nested refinement by one that fits the true boundary. A cell that no move of vertices
 * can save, as when all of them lie on the boundary, is cut first: that gives it free ones. */
static ndls_status fit_to_boundary(ndls_mesh **mesh) {
  enum { MAX_EXTRA_CUTS = 3 };
  for (int32_t cuts = 0;; cuts++) {
    ndls_fit fit;
    NDLS_TRY(ndls_fit_find(*mesh, NDLS_SEARCH_REACH, &fit));
    if (fit.worst < NDLS_SQUASHED || cuts == MAX_EXTRA_CUTS)
      return ndls_fit_apply(*mesh, &fit, mesh);
    ndls_closure closure;
    NDLS_TRY(ndls_closure_init(*mesh, &closure));
    for (int32_t c = 0; c < (*mesh)->cell_count; c++) {
      if (fit.damage[c] >= NDLS_SQUASHED) NDLS_TRY(cut_edges(&closure, c));
    }
    NDLS_TRY(build_nested(*mesh, &closure, false, mesh));
  }
}

static ndls_status build_mesh(ndls_mesh *mesh, ndls_closure *closure, bool remember_parent,
                              ndls_mesh **refined) {
  NDLS_TRY(build_nested(mesh, closure, remember_parent, refined));
  return mesh->is_curved ? fit_to_boundary(refined) : NDLS_OK;
}

ndls_status ndls_mesh_bisect(ndls_mesh *mesh, const int32_t *counts, ndls_mesh **refined) {
  ndls_closure closure;
  NDLS_TRY(ndls_closure_init(mesh, &closure));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    if (counts[c] == 0) continue;
    const ndls_marked_cell cell = ndls_closure_root(&closure, c);
    NDLS_TRY(cut_down(&closure, &cell, counts[c]));
  }
  return build_mesh(mesh, &closure, true, refined);
}

static ndls_status cut_long_edges(ndls_closure *closure, int32_t cell, double diameter) {
  /* Above 1/2, so that the halves of an edge that a neighbour has cut are not cut again. */
  static const double LONG = 0.6;
  const int32_t *const vertices = ndls_mesh_cell(closure->mesh, cell);
  for (int32_t i = 1, midpoint = 0; i <= closure->mesh->dimension; i++) {
    for (int32_t j = 0; j < i; j++) {
      double edge[3];
      ndls_mesh_edge(closure->mesh, vertices[i], vertices[j], edge);
      if (sqrt(ndls_dot(edge, edge)) >= LONG * diameter)
        NDLS_TRY(ndls_closure_cut(closure, vertices[i], vertices[j], &midpoint));
    }
  }
  return NDLS_OK;
}

/* Replaces `*mesh`, which has come from `first` by `level` such calls. */
static ndls_status slice_once(const ndls_mesh *first, const int32_t *counts, int32_t level,
                              ndls_mesh **mesh) {
  /* A cell is thin if its measure is below this share of that of a cube on its longest edge. Only
   * one end of it may need refining, and it takes another solve to tell which. */
  static const double THIN = 0.02;
  const int32_t d = first->dimension;
  const ndls_remote *const ancestors = level > 0 ? ndls_lineage_find(*mesh, first) : NULL;
  ndls_closure closure;
  NDLS_TRY(ndls_closure_init(*mesh, &closure));
  for (int32_t c = 0; c < (*mesh)->cell_count; c++) {
    closure.states[c] = ndls_bisection_towards(*mesh, c, ndls_identity(d));
    if (counts[ancestors ? ancestors[c].index : c] <= level * d) continue;
    const double h = ndls_cell_diameter(d, (*mesh)->coordinates, ndls_mesh_cell(*mesh, c));
    if (level == 0 || ndls_mesh_cell_measure(*mesh, c) >= THIN * pow(h, d))
      NDLS_TRY(cut_long_edges(&closure, c, h));
  }
  return build_mesh(*mesh, &closure, level == 0, mesh);
}

ndls_status ndls_mesh_slice(ndls_mesh *mesh, const int32_t *counts, ndls_mesh **refined) {
  int32_t most = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) most = counts[c] > most ? counts[c] : most;
  NDLS_TRY(ndls_allreduce(ndls_context_of(mesh), &most, 1, MPI_INT32_T, MPI_MAX));
  *refined = mesh;
  for (int32_t level = 0; level * mesh->dimension < most; level++)
    NDLS_TRY(slice_once(mesh, counts, level, refined));
  return NDLS_OK;
}

static ndls_status refine(ndls_mesh *mesh, const bool *marked, ndls_mesh **refined) {
  ndls_context *const context = ndls_context_of(mesh);
  if (mesh->cell_count > 0) NDLS_REQUIRE_POINTER(context, marked);
  NDLS_REQUIRE_POINTER(context, refined);
  int32_t *counts = NULL;
  NDLS_SCRATCH(context, counts, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) counts[c] = marked[c];
  ndls_mesh *result = NULL;
  NDLS_TRY(ndls_mesh_bisect(mesh, counts, &result));
  NDLS_RETURN_OBJECT(refined, result);
}

ndls_status ndls_mesh_refine(ndls_mesh *mesh, const bool *marked, ndls_mesh **refined) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), refine(mesh, marked, refined));
}

static ndls_status halve_edges(ndls_mesh *mesh, bool remember_parent, ndls_mesh **refined) {
  ndls_closure closure;
  NDLS_TRY(ndls_closure_init(mesh, &closure));
  for (int32_t c = 0; c < mesh->cell_count; c++) NDLS_TRY(cut_edges(&closure, c));
  return build_mesh(mesh, &closure, remember_parent, refined);
}

static ndls_status refine_uniform(ndls_mesh *mesh, int32_t levels, ndls_mesh **refined) {
  ndls_context *const context = ndls_context_of(mesh);
  NDLS_REQUIRE_POINTER(context, refined);
  NDLS_TRY(ndls_require_same(context, "levels", levels));
  NDLS_REQUIRE(context, levels >= 0, "the number of levels must not be negative, but is %d",
               levels);
  if (mesh->cell_count > 0) {
    NDLS_TRY(ndls_require_cell_count(context,
                                     mesh->cell_count * exp2((double)levels * mesh->dimension)));
  }
  ndls_mesh *current = mesh;
  for (int32_t level = 0; level < levels; level++) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(halve_edges(current, level == 0, &current));
    ndls_retain(current);
    ndls_scratch_release(context, mark);
    NDLS_TRY(ndls_adopt(current));
  }
  NDLS_RETURN_OBJECT(refined, current);
}

ndls_status ndls_mesh_refine_uniform(ndls_mesh *mesh, int32_t levels, ndls_mesh **refined) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), refine_uniform(mesh, levels, refined));
}
