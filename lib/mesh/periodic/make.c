/* Gives a mesh periodic sides. */
#include "base/parallel.h"
#include "element/simplex.h"
#include "mesh/curved/fit.h"
#include "mesh/periodic/periodic.h"
#include "mesh/refinement/fitted.h"
#include "mesh/refinement/nested.h"

static ndls_status move_vertices(ndls_mesh **mesh, double *coordinates) {
  return ndls_fit_apply(*mesh, &(ndls_fit){.coordinates = coordinates, .worst = 1}, mesh);
}

static ndls_status cut_wide_edges(ndls_closure *closure, bool *any) {
  const ndls_mesh *const mesh = closure->mesh;
  const int32_t d = mesh->dimension;
  for (int32_t c = 0, midpoint = 0; c < mesh->cell_count; c++) {
    for (int32_t e = 0; e < ndls_simplex_entity_count(d, 1); e++) {
      const int32_t *const ends = ndls_simplex_entity(d, 1, e);
      const int32_t a = ndls_mesh_cell(mesh, c)[ends[0]], b = ndls_mesh_cell(mesh, c)[ends[1]];
      if (ndls_edge_is_wide(mesh, a, b, NDLS_WIDEST_SPAN))
        NDLS_TRY(ndls_closure_cut(closure, a, b, &midpoint));
    }
  }
  *any = closure->vertex_count > mesh->vertex_count;
  return ndls_allreduce(ndls_context_of(mesh), any, 1, MPI_C_BOOL, MPI_LOR);
}

static ndls_status narrow_cells(ndls_mesh **mesh) {
  for (;;) {
    bool any = false;
    ndls_closure closure;
    NDLS_TRY(ndls_closure_init(*mesh, &closure));
    NDLS_TRY(cut_wide_edges(&closure, &any));
    if (!any) return NDLS_OK;
    NDLS_TRY(ndls_closure_build(*mesh, &closure, false, mesh));
    if ((*mesh)->is_curved) NDLS_TRY(ndls_fit_refinement(mesh));
  }
}

static ndls_status make_periodic(ndls_mesh *mesh, const bool *axes, ndls_mesh **periodic) {
  ndls_context *const context = ndls_context_of(mesh);
  NDLS_REQUIRE_POINTER(context, axes);
  NDLS_REQUIRE_POINTER(context, periodic);
  uint8_t mask = 0;
  for (int32_t i = 0; i < mesh->dimension; i++) mask |= (uint8_t)(axes[i] << i);
  NDLS_TRY(ndls_require_same(context, "axes", mask));
  if (mask == mesh->periodic) NDLS_RETURN_OBJECT(periodic, mesh);
  ndls_mesh *made = ndls_open_mesh(mesh);
  double *coordinates = NULL;
  NDLS_TRY(ndls_flatten_sides(made, mask, &coordinates));
  NDLS_TRY(move_vertices(&made, coordinates));
  made->periodic = mask;
  if (!mask) NDLS_RETURN_OBJECT(periodic, made);
  NDLS_TRY(ndls_flatten_sides(made, 0, &coordinates));
  NDLS_TRY(ndls_match_sides(made, coordinates));
  NDLS_TRY(move_vertices(&made, coordinates));
  /* Opposite faces may have come from different cuts, and must be cut alike from now on. */
  for (int32_t c = 0; made->dimension == 3 && c < made->cell_count; c++)
    made->cell_data[c].bisection = 0;
  NDLS_TRY(narrow_cells(&made));
  NDLS_TRY(ndls_mesh_join(&made));
  NDLS_RETURN_OBJECT(periodic, made);
}

ndls_status ndls_mesh_make_periodic(ndls_mesh *mesh, const bool *axes, ndls_mesh **periodic) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), make_periodic(mesh, axes, periodic));
}
