/* Groups of a rank's vertices, for patches. */
#ifndef NDLS_SOLVER_NODAL_GROUPS_H
#define NDLS_SOLVER_NODAL_GROUPS_H

#include "algebra/graph.h"
#include "space/space.h"

/* Local. Lists the nodes of each group, in scratch memory, for a space of degree 1. Groups are
 * compact and have up to `usual` nodes, or up to `most` where those are strongly coupled. */
ndls_status ndls_group_vertices(const ndls_space *space, const ndls_symmetric *diffusions,
                                int32_t usual, int32_t most, ndls_graph *groups);

#endif
