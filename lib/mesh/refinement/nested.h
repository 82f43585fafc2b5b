/* Refinement with each new vertex in the middle of its edge. */
#ifndef NDLS_MESH_REFINEMENT_NESTED_H
#define NDLS_MESH_REFINEMENT_NESTED_H

#include "mesh/refinement/closure.h"
#include "mesh/refinement/cuts.h"

/* Collective. Starts a closure that bisects each cell as often as `counts` says. */
ndls_status ndls_closure_cut_cells(const ndls_mesh *mesh, const int32_t *counts,
                                   ndls_closure *closure);

ndls_status ndls_closure_make_cuts(ndls_closure *closure, int32_t cell, const ndls_cuts *cuts);

/* Cuts a cell's edges of at least this length, but for those of the facets in `spared`. */
ndls_status ndls_closure_cut_edges(ndls_closure *closure, int32_t cell, int32_t spared,
                                   double shortest);

/* Collective. Completes the closure, and makes its mesh, which the scratch holds. */
ndls_status ndls_closure_build(ndls_mesh *mesh, ndls_closure *closure, bool remember_parent,
                               ndls_mesh **refined);

/* Collective. The mesh, held by the scratch, of a piece whose cell c lies in the cell roots[c] of
 * an open mesh. It takes all else from that. */
ndls_status ndls_mesh_of_children(ndls_mesh *mesh, ndls_piece piece, const int32_t *roots,
                                  bool remember_parent, ndls_mesh **refined);

#endif
