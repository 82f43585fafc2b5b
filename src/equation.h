/* The formulas of the command line as callbacks of the library. `user` is an equation. */
#ifndef SRC_EQUATION_H
#define SRC_EQUATION_H

#include "formula.h"
#include "options.h"

typedef enum definiteness { DEFINITE, SINGULAR, INDEFINITE } definiteness;

typedef struct equation {
  formula A, b, c, f, g, exact, exact_gradient;
  definiteness worst; /* of A, at the points where this rank has evaluated it */
  double worst_point[3];
} equation;

/* Fills a zeroed equation, which is to be freed even if this fails. */
outcome parse_equation(const options *chosen, int32_t dimension, equation *parsed);
void free_equation(equation *parsed);

int linear_terms(const ndls_points *at, ndls_terms *out, void *user);
int density(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user);
int boundary_values(const ndls_points *at, ndls_values *out, void *user);
int exact_solution(const ndls_points *at, ndls_values *out, void *user);

/* Collective. Goes by the values that solves have asked for, and so evaluates nothing. */
void warn_unless_elliptic(const ndls_context *context, int32_t dimension, equation *parsed);

#endif
