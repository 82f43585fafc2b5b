#include <math.h>

#include "base/parallel.h"
#include "form/assembly/singular.h"
#include "mesh/geometry.h"

void ndls_find_anchored_cells(const ndls_terms_pass *pass, bool *is_anchored) {
  const ndls_batch *const batch = &pass->cells.batch;
  for (int32_t p = 0; pass->has_c && p < batch->points.count; p++)
    is_anchored[batch->cell[p]] |= pass->terms.c[p] != 0;
}

static int32_t root_of(int32_t *parents, int32_t v) {
  while (parents[v] != v) v = parents[v] = parents[parents[v]];
  return v;
}

/* Flags every vertex that is connected to a flagged one. */
static ndls_status spread(const ndls_mesh *mesh, int32_t *flags) {
  int32_t *parents = NULL;
  NDLS_SCRATCH(mesh->object.context, parents, mesh->vertex_count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) parents[v] = v;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const int32_t *const vertices = ndls_cell_vertices(mesh, cell),
                         root = root_of(parents, vertices[0]);
    for (int32_t v = 1; v <= mesh->dimension; v++) parents[root_of(parents, vertices[v])] = root;
  }
  for (int64_t flagged = 0, before = -1; flagged > before;) {
    before = flagged;
    flagged = 0;
    for (int32_t v = 0; v < mesh->vertex_count; v++) flags[root_of(parents, v)] |= flags[v];
    for (int32_t v = 0; v < mesh->vertex_count; v++)
      flagged += flags[v] = flags[root_of(parents, v)];
    NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, flags, MPI_INT, MPI_MAX));
    NDLS_TRY(ndls_allreduce(mesh->object.context, &flagged, 1, MPI_INT64_T, MPI_SUM));
  }
  return NDLS_OK;
}

/* Finds a cell that no path joins to an anchored one, or −1. */
static ndls_status find_loose_cell(const ndls_mesh *mesh, const bool *is_anchored, int32_t *loose) {
  int32_t *flags = NULL;
  NDLS_SCRATCH(mesh->object.context, flags, mesh->vertex_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    flags[ndls_cell_vertices(mesh, cell)[0]] |= is_anchored[cell];
  NDLS_TRY(spread(mesh, flags));
  *loose = mesh->cell_count - 1;
  while (*loose >= 0 && flags[ndls_cell_vertices(mesh, *loose)[0]]) --*loose;
  return NDLS_OK;
}

static ndls_text place_of(const ndls_mesh *mesh, int32_t cell) {
  double centre[3] = {0};
  ndls_cell_centre(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell), centre);
  return ndls_point_text(mesh->dimension, centre);
}

static ndls_status check_ergodic(const ndls_mesh *mesh, bool *is_anchored) {
  ndls_context *const context = mesh->object.context;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (!is_anchored[cell]) continue;
    return NDLS_FAIL(context, NDLS_ERROR_VALUE,
                     "the problem is not ergodic: near %s, c, alpha or a Dirichlet condition fixes "
                     "u. Every side needs a Neumann or an oblique condition, or none",
                     place_of(mesh, cell).text);
  }
  int64_t first = 0;
  int32_t loose = -1;
  NDLS_TRY(ndls_prefix_sum(context, mesh->cell_count, &first, NULL));
  if (first == 0 && mesh->cell_count > 0) is_anchored[0] = true;
  NDLS_TRY(find_loose_cell(mesh, is_anchored, &loose));
  if (loose < 0) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                   "an ergodic problem or an invariant density needs a connected domain, but the "
                   "part around %s is apart",
                   place_of(mesh, loose).text);
}

ndls_status ndls_check_anchors(const ndls_form *form, const ndls_space *space, bool *is_anchored,
                               bool *floats) {
  const ndls_mesh *const mesh = space->mesh;
  ndls_context *const context = mesh->object.context;
  bool any = false;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    any |= is_anchored[cell] |= ndls_fixed_facets(space, cell) != 0;
  NDLS_TRY(ndls_allreduce(context, &any, 1, MPI_C_BOOL, MPI_LOR));
  if (floats) *floats = !any;
  if (ndls_has_trait(form, NDLS_ADDS_CONSTANT | (any ? 0 : NDLS_IS_FORWARD)))
    return check_ergodic(mesh, is_anchored);
  if (!any) {
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                     "nothing fixes u%s: c and alpha are zero, and no side has a Dirichlet "
                     "condition. Give one of them, or solve the ergodic problem (--ergodic, or "
                     "ndls_problem_set_ergodic)",
                     form->iterate ? " at this iterate" : "");
  }
  int32_t loose = -1;
  NDLS_TRY(find_loose_cell(mesh, is_anchored, &loose));
  if (loose < 0) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                   "nothing fixes u in the part of the domain around %s: c and alpha are zero "
                   "there, and none of its sides has a Dirichlet condition",
                   place_of(mesh, loose).text);
}

/* The anchor is weak, so that multigrid sees it as it sees a smooth error, and yet far above the
 * rounding of the matrix. */
ndls_status ndls_find_anchor(const ndls_space *space, const double *diagonal, ndls_anchor *anchor) {
  ndls_context *const context = space->object.context;
  const ndls_halo *const vertices = &space->mesh->entities[0].halo;
  struct {
    double value;
    int rank;
  } largest = {-1, context->rank};
  int32_t vertex = -1;
  for (int32_t v = 0; v < vertices->owned; v++) {
    const double entry = diagonal[space->unknowns.of_node[NDLS_FIELD_U][v]];
    if (entry <= largest.value) continue;
    largest.value = entry;
    vertex = v;
  }
  NDLS_TRY(ndls_allreduce(context, &largest, 1, MPI_DOUBLE_INT, MPI_MAXLOC));
  *anchor = (ndls_anchor){largest.rank == context->rank ? vertex : -1,
                          largest.value / sqrt((double)vertices->total)};
  return NDLS_OK;
}
