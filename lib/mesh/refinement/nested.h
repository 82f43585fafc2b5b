/* Refinement with each new vertex in the middle of its edge. */
#ifndef NDLS_MESH_REFINEMENT_NESTED_H
#define NDLS_MESH_REFINEMENT_NESTED_H

#include "mesh/refinement/closure.h"

/* Collective. Starts a closure that bisects each cell as often as `counts` says. */
ndls_status ndls_closure_cut_cells(const ndls_mesh *mesh, const int32_t *counts,
                                   ndls_closure *closure);

/* Cuts a cell's edges of at least this length, but for those of the facets in `spared`. */
ndls_status ndls_closure_cut_edges(ndls_closure *closure, int32_t cell, int32_t spared,
                                   double shortest);

/* Collective. Completes the closure, and makes its mesh, which the scratch holds. */
ndls_status ndls_closure_build(ndls_mesh *mesh, ndls_closure *closure, bool remember_parent,
                               ndls_mesh **refined);

#endif
