/* The flags that concern the boundary: its shapes and its conditions. All is collective. */
#ifndef SRC_COMMAND_BOUNDARY_H
#define SRC_COMMAND_BOUNDARY_H

#include "command/options.h"

/* Replaces the mesh by one that follows each --shape. */
outcome apply_shapes(const options *chosen, ndls_mesh **mesh);

/* Gives the problem --g and the conditions, and adds to `changing` the ndls_term bits of those that
 * depend on the time. `mesh` is the one before any refinement. */
outcome apply_conditions(const options *chosen, const ndls_mesh *mesh, ndls_problem *problem,
                         uint32_t *changing);

#endif
