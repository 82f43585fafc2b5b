/* The formulas of the command line as callbacks of the library. */
#ifndef SRC_COMMAND_EQUATION_H
#define SRC_COMMAND_EQUATION_H

#include "command/controls.h"
#include "command/options.h"
#include "formulas/residual.h"

typedef enum role {
  OBSTACLE,
  CEILING,
  INITIAL,
  GUESS,
  EXACT,
  SOURCE,
  TARGET,
  TARGET_SHAPE,
  ROLES
} role;

enum { MOST_TERMS = 9 + 3 + 2 };

/* The `user` of the callbacks below. */
typedef struct equation {
  formula terms; /* A row by row, b, c and f */
  residual F;    /* in their place, if it has an entry */
  control_set controls;
  formula fields[ROLES], exact_gradient;
  formula *g; /* once apply_conditions() has read it */
} equation;

/* Fills a zeroed equation. Collective. */
outcome parse_equation(const options *chosen, const ndls_mesh *mesh, equation *parsed);

/* The ndls_term bits of what depends on the time. */
uint32_t changing_terms(const equation *parsed);

int linear_terms(const ndls_points *at, ndls_terms *out, void *user);
int controlled_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user);
int determinant(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user);
int residual_value(const ndls_points *at, const ndls_state *state, double *values, void *user);
int residual_terms(const ndls_points *at, const ndls_state *iterate, ndls_terms *out, void *user);
int exact_solution(const ndls_points *at, ndls_values *out, void *user);

#endif
