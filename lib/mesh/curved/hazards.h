/* Cells that would degenerate in later refinements, unless they are cut now. */
#ifndef NDLS_MESH_CURVED_HAZARDS_H
#define NDLS_MESH_CURVED_HAZARDS_H

#include "mesh/mesh.h"

/* Collective. Counts 1 for each cell that a concave boundary cuts deeply into, and 0 for others.
 * Left alone, such a cell lets others be refined inside the hole, which its own next vertex would
 * have to push out all at once. `any` is the same on all ranks. */
ndls_status ndls_find_undercut(const ndls_mesh *mesh, int32_t *counts, int32_t *any);

/* Collective. An ear is a triangle with two edges on the curved boundary that is not itself a
 * curved facet. Bisection may never divide the angle between them, which then opens to 180°, or
 * sinks into the boundary. Sets bit e of bases[c] if edge e of cell c is the third edge of one. */
ndls_status ndls_find_ears(ndls_mesh *mesh, int32_t *bases, int32_t *any);

#endif
