/** @file
 * The steps from one mesh to the next: marking, refining, rebalancing and transferring.
 *
 * Cells are refined by bisection, which keeps the mesh conforming and its shapes bounded. Children
 * inherit the groups of their parents. The marks and the refined mesh depend neither on the number
 * of ranks nor on the units. A new mesh does not keep the one that it came from alive.
 */
#ifndef NONDIVLS_REFINE_H
#define NONDIVLS_REFINE_H

#include "base.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Marks the fewest cells that hold `fraction` of η², the sum of squared indicators. Collective.
 *
 * `indicators` and `marked` have one entry per local cell, and 0 < `fraction` ≤ 1. Cells within
 * 0.1% of the least marked indicator count as tied with it, and are marked too. An indicator of
 * zero is never marked.
 * @return #NDLS_ERROR_VALUE if an indicator is negative or not finite.
 */
NDLS_API ndls_status ndls_mesh_mark_bulk(const ndls_mesh *mesh, const double *indicators,
                                         double fraction, bool *marked);

/** Bisects each marked local cell once, and others as far as conformity needs. Collective.
 *
 * Children stay on the rank of their parent.
 * @return #NDLS_ERROR_LIMIT if cells would be too small for double precision, or too many.
 */
NDLS_API ndls_status ndls_mesh_refine(ndls_mesh *mesh, const bool *marked, ndls_mesh **refined);

/** Halves every edge by bisection, `levels` times. Zero levels give `mesh` itself. Collective.
 *
 * A level makes 2^d cells of each, or a few more of tetrahedra that were refined locally before.
 * A curved mesh may get more; see curved.h.
 * @return #NDLS_ERROR_LIMIT if cells would be too small for double precision, or too many.
 */
NDLS_API ndls_status ndls_mesh_refine_uniform(ndls_mesh *mesh, int32_t levels, ndls_mesh **refined);

/** Spreads the cells evenly over the ranks, if they are not. Collective.
 *
 * Gives another reference to `mesh` itself while no rank has more than `max_imbalance` times the
 * mean number of cells, rounded up. `max_imbalance` is at least 1.
 */
NDLS_API ndls_status ndls_mesh_rebalance(ndls_mesh *mesh, double max_imbalance,
                                         ndls_mesh **balanced);

/** Interpolates a solution in another space, of any degree and on any mesh. Collective.
 *
 * This is exact if the new mesh comes from the solution's by refining and rebalancing, and the
 * degree does not fall; on a curved mesh it is accurate to full order. It needs no search if at
 * most three calls lie between the meshes. The result takes the time, and each cell the cell fields
 * found at its centre. Its η is unknown.
 * @return #NDLS_ERROR_ARGUMENT if the new mesh reaches outside the solution's.
 */
NDLS_API ndls_status ndls_solution_transfer(const ndls_solution *solution, ndls_space *space,
                                            ndls_solution **transferred);

#ifdef __cplusplus
}
#endif
#endif
