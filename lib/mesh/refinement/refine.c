#include <math.h>
#include <nondivls/refine.h>

#include "base/memory_limit.h"
#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/periodic/periodic.h"
#include "mesh/refinement/fitted.h"
#include "mesh/refinement/nested.h"

static ndls_status build_mesh(ndls_mesh *mesh, ndls_closure *closure, bool remember_parent,
                              ndls_mesh **refined) {
  NDLS_TRY(ndls_closure_build(mesh, closure, remember_parent, refined));
  return mesh->is_curved ? ndls_fit_refinement(refined) : NDLS_OK;
}

ndls_status ndls_mesh_bisect(ndls_mesh *mesh, const int32_t *counts, ndls_mesh **refined) {
  ndls_closure closure;
  NDLS_TRY(ndls_closure_cut_cells(ndls_open_mesh(mesh), counts, &closure));
  NDLS_TRY(build_mesh(ndls_open_mesh(mesh), &closure, true, refined));
  return ndls_mesh_join(refined);
}

ndls_status ndls_mesh_make_cuts(ndls_mesh *mesh, const ndls_cuts *cuts, ndls_mesh **refined) {
  ndls_closure closure;
  NDLS_TRY(ndls_closure_init(ndls_open_mesh(mesh), &closure));
  for (int32_t c = 0; c < mesh->cell_count; c++)
    NDLS_TRY(ndls_closure_make_cuts(&closure, c, &cuts[c]));
  NDLS_TRY(build_mesh(ndls_open_mesh(mesh), &closure, true, refined));
  return ndls_mesh_join(refined);
}

/* Replaces `*mesh`, which has come from `first` by `level` such calls. */
static ndls_status slice_once(const ndls_mesh *first, const int32_t *counts, int32_t level,
                              ndls_mesh **mesh) {
  /* A cell is thin if its measure is below this share of that of a cube on its longest edge. Only
   * one end of it may need refining, and it takes another solve to tell which. */
  static const double THIN = 0.02;
  /* Above 1/2, so that the halves of an edge that a neighbour has cut are not cut again. */
  static const double LONG = 0.6;
  const int32_t d = first->dimension;
  const ndls_remote *const ancestors = level > 0 ? ndls_lineage_find(*mesh, first) : NULL;
  ndls_closure closure;
  NDLS_TRY(ndls_closure_init(*mesh, &closure));
  for (int32_t c = 0; c < (*mesh)->cell_count; c++) {
    closure.states[c] = ndls_initial_bisection(*mesh, c, ndls_identity(d), 0);
    if (counts[ancestors ? ancestors[c].index : c] <= level * d) continue;
    const double h = ndls_cell_diameter(d, (*mesh)->coordinates, ndls_mesh_cell(*mesh, c));
    if (level == 0 || ndls_mesh_cell_measure(*mesh, c) >= THIN * pow(h, d))
      NDLS_TRY(ndls_closure_cut_edges(&closure, c, 0, LONG * h));
  }
  return build_mesh(*mesh, &closure, level == 0, mesh);
}

ndls_status ndls_mesh_slice(ndls_mesh *mesh, const int32_t *counts, ndls_mesh **refined) {
  int32_t most = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) most = counts[c] > most ? counts[c] : most;
  NDLS_TRY(ndls_allreduce(ndls_context_of(mesh), &most, 1, MPI_INT32_T, MPI_MAX));
  *refined = most > 0 ? ndls_open_mesh(mesh) : mesh;
  for (int32_t level = 0; level * mesh->dimension < most; level++)
    NDLS_TRY(slice_once(mesh, counts, level, refined));
  return ndls_mesh_join(refined);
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
  for (int32_t c = 0; c < mesh->cell_count; c++)
    NDLS_TRY(ndls_closure_cut_edges(&closure, c, 0, 0));
  return build_mesh(mesh, &closure, remember_parent, refined);
}

static ndls_status require_room(const ndls_mesh *mesh, int32_t levels) {
  /* Bytes per cell, a little below those measured: while the last level is made, and of its parent.
   */
  static const double AT_PEAK[3] = {135, 135, 122}, AT_REST = 55;
  ndls_context *const context = ndls_context_of(mesh);
  const double growth = exp2((double)levels * mesh->dimension), count = growth * mesh->cell_count;
  NDLS_TRY(ndls_require_cell_count(context, count));
  const double of_parent = levels > 1 ? ldexp(AT_REST, -mesh->dimension) : 0;
  return ndls_require_memory(context, "a mesh of", growth * (double)ndls_mesh_cell_count(mesh),
                             (AT_PEAK[mesh->dimension - 1] + of_parent) * count);
}

static ndls_status refine_uniform(ndls_mesh *mesh, int32_t levels, ndls_mesh **refined) {
  ndls_context *const context = ndls_context_of(mesh);
  NDLS_REQUIRE_POINTER(context, refined);
  NDLS_TRY(ndls_require_same(context, "levels", levels));
  NDLS_REQUIRE(context, levels >= 0, "the number of levels must not be negative, but is %d",
               levels);
  if (mesh->cell_count > 0 && levels > 0) NDLS_TRY(require_room(mesh, levels));
  ndls_mesh *current = levels > 0 ? ndls_open_mesh(mesh) : mesh;
  for (int32_t level = 0; level < levels; level++) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(halve_edges(current, level == 0, &current));
    ndls_retain(current);
    ndls_scratch_release(context, mark);
    NDLS_TRY(ndls_adopt(current));
  }
  NDLS_TRY(ndls_mesh_join(&current));
  NDLS_RETURN_OBJECT(refined, current);
}

ndls_status ndls_mesh_refine_uniform(ndls_mesh *mesh, int32_t levels, ndls_mesh **refined) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), refine_uniform(mesh, levels, refined));
}
