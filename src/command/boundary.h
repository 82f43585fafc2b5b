/* The flags that concern the boundary: its shapes and its conditions. All is collective. */
#ifndef SRC_COMMAND_BOUNDARY_H
#define SRC_COMMAND_BOUNDARY_H

#include "command/options.h"
#include "formulas/formula.h"

/* The formulas of one flag, and the `user` of its callback. */
typedef struct side {
  ndls_condition condition;
  formula values;
} side;

/* Starts zeroed, and outlives the meshes and the problem. */
typedef struct boundary {
  int32_t count;
  side *sides; /* that of --g, and then one per clause */
} boundary;

/* Replaces the mesh by one that follows each --shape. */
outcome apply_shapes(const options *chosen, boundary *parsed, ndls_mesh **mesh);

/* Gives the problem --g and the conditions. `mesh` is the one before any refinement. */
outcome apply_conditions(const options *chosen, const ndls_mesh *mesh, boundary *parsed,
                         ndls_problem *problem);

/* The ndls_term bits of what depends on the time. Local. */
uint32_t changing_conditions(const boundary *parsed);

void free_boundary(boundary *parsed);

#endif
