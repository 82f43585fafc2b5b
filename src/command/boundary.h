/* The flags that concern the boundary: its shapes and its conditions. All is collective. */
#ifndef SRC_COMMAND_BOUNDARY_H
#define SRC_COMMAND_BOUNDARY_H

#include "command/options.h"
#include "formulas/formula.h"

typedef struct tag_list {
  int32_t count, *tags;
} tag_list;

/* The groups of facets that the first `length` letters of a flag's text name. */
outcome parse_tags(const char *flag, const char *text, size_t length, const ndls_mesh *mesh,
                   tag_list *parsed);

/* Replaces the mesh by one that follows each --shape. */
outcome apply_shapes(const options *chosen, ndls_mesh **mesh);

/* Gives the problem --g and the conditions, and adds to `changing` the ndls_term bits of those that
 * depend on the time. `mesh` is the one before any refinement. `g` gets the formula of --g. */
outcome apply_conditions(const options *chosen, const ndls_mesh *mesh, ndls_problem *problem,
                         uint32_t *changing, formula **g);

#endif
