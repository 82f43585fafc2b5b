#include <math.h>
#include <nondivls/refine.h>

#include "base/parallel.h"
#include "mesh/closure.h"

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

/* Completes the closure, and makes its mesh. */
static ndls_status build_mesh(ndls_mesh *mesh, ndls_closure *closure, bool remember_parent,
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
  return ndls_lineage_record(*refined, mesh, sources, remember_parent);
}

static ndls_status refine(ndls_mesh *mesh, const bool *marked, ndls_mesh **refined) {
  ndls_context *const context = ndls_context_of(mesh);
  if (mesh->cell_count > 0) NDLS_REQUIRE_POINTER(context, marked);
  NDLS_REQUIRE_POINTER(context, refined);
  ndls_closure closure;
  NDLS_TRY(ndls_closure_init(mesh, &closure));
  for (int32_t c = 0, midpoint = 0; c < mesh->cell_count; c++) {
    if (!marked[c]) continue;
    const ndls_marked_cell cell = ndls_closure_root(&closure, c);
    NDLS_TRY(ndls_closure_cut(&closure, cell.vertices[cell.ends[0]], cell.vertices[cell.ends[1]],
                              &midpoint));
  }
  ndls_mesh *result = NULL;
  NDLS_TRY(build_mesh(mesh, &closure, true, &result));
  NDLS_RETURN_OBJECT(refined, result);
}

ndls_status ndls_mesh_refine(ndls_mesh *mesh, const bool *marked, ndls_mesh **refined) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), refine(mesh, marked, refined));
}

static ndls_status halve_edges(ndls_mesh *mesh, bool remember_parent, ndls_mesh **refined) {
  ndls_closure closure;
  NDLS_TRY(ndls_closure_init(mesh, &closure));
  for (int32_t c = 0, midpoint = 0; c < mesh->cell_count; c++) {
    const int32_t *vertices = ndls_mesh_cell(mesh, c);
    for (int32_t i = 1; i <= mesh->dimension; i++) {
      for (int32_t j = 0; j < i; j++)
        NDLS_TRY(ndls_closure_cut(&closure, vertices[i], vertices[j], &midpoint));
    }
  }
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
