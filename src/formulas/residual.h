/* A formula in u and its derivatives that is to vanish, and its exact linearization. */
#ifndef SRC_FORMULAS_RESIDUAL_H
#define SRC_FORMULAS_RESIDUAL_H

#include "formulas/formula.h"

/* u, its gradient, and its Hessian row by row. On the boundary the normal follows the gradient. */
enum { FIRST_SLOPE = 1, FIRST_BEND = 4, STATE_VARIABLES = 13 };
extern const char *const state_names[STATE_VARIABLES];

/* It starts zeroed but for the mesh, the entity and the time of its vocabulary. */
typedef struct residual {
  formula value;  /* first, for sensitivities.c */
  program slopes; /* its outputs are the value, and its derivative by each variable of the state */
  int32_t capacity; /* the points that `columns` has room for */
  double *columns;
  const double *variables[STATE_VARIABLES];
} residual;

/* That of an equation if the entity is the cell, and else that of a condition. Collective. */
outcome parse_residual(const char *flag, const char *text, residual *parsed);

/* Whether the derivatives by the Hessian depend on u or its derivatives. */
bool has_nonlinear_diffusion(const residual *parsed);

/* The variables of its formula at a state. They last until the next call. */
const double *const *load_state(residual *parsed, const ndls_points *at, const ndls_state *state);

/* Newton's terms at a state. A condition has no A, and its b, c and f are β, α and g. Rejects the
 * batch if the formula is not defined. */
int linearize_residual(residual *parsed, const ndls_points *at, const ndls_state *state,
                       const ndls_terms *out);

/* As pull_back(), where the weights are those of f or g, which stand for minus the residual. */
void pull_back_residual(residual *parsed, const ndls_points *at, const ndls_state *state,
                        const double *weights, double *sums);

#endif
