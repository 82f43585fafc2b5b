#include "mesh/refinement/fitted.h"

#include "mesh/curved/fit.h"
#include "mesh/curved/hazards.h"
#include "mesh/curved/level_set.h"
#include "mesh/refinement/nested.h"

/* A few passes remove each kind of cell that would degenerate. */
enum { MAX_PASSES = 16 };

/* Cuts the base of each ear before any other edge, which takes fresh states of bisection. */
static ndls_status divide_ears(ndls_mesh **mesh) {
  for (int32_t pass = 0, any = 0; pass < MAX_PASSES && !(*mesh)->curves.lacks_ears; pass++) {
    int32_t *bases = NULL;
    ndls_closure closure;
    NDLS_SCRATCH(ndls_context_of(*mesh), bases, (*mesh)->cell_count);
    NDLS_TRY(ndls_find_ears(*mesh, bases, &any));
    (*mesh)->curves.lacks_ears = !any;
    if (!any) break;
    NDLS_TRY(ndls_closure_init(*mesh, &closure));
    for (int32_t c = 0, midpoint = 0; c < (*mesh)->cell_count; c++) {
      closure.states[c] = ndls_initial_bisection(*mesh, c, (*mesh)->proportions.stretch, bases[c]);
      if (!bases[c]) continue;
      const ndls_marked_cell cell = ndls_closure_root(&closure, c);
      NDLS_TRY(ndls_closure_cut(&closure, cell.vertices[cell.ends[0]], cell.vertices[cell.ends[1]],
                                &midpoint));
    }
    NDLS_TRY(ndls_closure_build(*mesh, &closure, false, mesh));
    for (int32_t c = 0; c < (*mesh)->cell_count; c++) (*mesh)->cell_data[c].bisection = 0;
  }
  return NDLS_OK;
}

/* Replaces a nested refinement by one that fits the true boundary. Cells that no move of vertices
 * can save, as when all of them lie on the boundary, are cut inside, which gives them free ones.
 * That may also lower the quality, so the best attempt is kept. */
static ndls_status fit_to_boundary(ndls_mesh **mesh) {
  enum { MAX_EXTRA_CUTS = 3 };
  ndls_mesh *nested = *mesh;
  ndls_fit fit, best = {.worst = -INFINITY};
  for (int32_t cuts = 0;; cuts++) {
    NDLS_TRY(ndls_fit_find(nested, NDLS_SEARCH_REACH, &fit));
    if (cuts == 0 || fit.worst > best.worst) {
      best = fit;
      *mesh = nested;
    }
    if (fit.worst >= NDLS_SQUASHED || cuts == MAX_EXTRA_CUTS)
      return ndls_fit_apply(*mesh, &best, mesh);
    ndls_closure closure;
    NDLS_TRY(ndls_closure_init(nested, &closure));
    for (int32_t c = 0; c < nested->cell_count; c++) {
      if (fit.quality[c] < NDLS_SQUASHED)
        NDLS_TRY(ndls_closure_cut_edges(&closure, c, nested->cell_data[c].curved, 0));
    }
    NDLS_TRY(ndls_closure_build(nested, &closure, false, &nested));
  }
}

static ndls_status bisect_at_concave_boundary(ndls_mesh **mesh) {
  ndls_context *const context = (*mesh)->object.context;
  for (int32_t pass = 0, any = 0; pass < MAX_PASSES; pass++) {
    int32_t *counts = NULL;
    ndls_closure closure;
    NDLS_SCRATCH(context, counts, (*mesh)->cell_count);
    NDLS_TRY(ndls_find_undercut(*mesh, counts, &any));
    if (!any) break;
    NDLS_TRY(ndls_closure_cut_cells(*mesh, counts, &closure));
    NDLS_TRY(ndls_closure_build(*mesh, &closure, false, mesh));
    NDLS_TRY(fit_to_boundary(mesh));
  }
  return NDLS_OK;
}

ndls_status ndls_fit_refinement(ndls_mesh **mesh) {
  NDLS_TRY(divide_ears(mesh));
  NDLS_TRY(fit_to_boundary(mesh));
  return bisect_at_concave_boundary(mesh);
}
