/* The formulas of the command line as callbacks of the library. `user` is an equation. */
#ifndef SRC_EQUATION_H
#define SRC_EQUATION_H

#include "formula.h"
#include "options.h"

/* From good to bad. NEGATIVE is a matrix that would be elliptic with the other sign. */
typedef enum definiteness { DEFINITE, SINGULAR, NEGATIVE, INDEFINITE } definiteness;

typedef struct equation {
  formula terms; /* A row by row, b, c and f */
  formula exact, exact_gradient;
  const ndls_problem *problem; /* has the mesh that callbacks are called on; set by the caller */
  definiteness worst;          /* of A, at the points where this rank has evaluated it */
  double worst_point[3];
  bool has_positive; /* whether A had a positive trace at any of them */
} equation;

/* Fills a zeroed equation, which is to be freed even if this fails. Collective. */
outcome parse_equation(const options *chosen, const ndls_mesh *mesh, equation *parsed);
void free_equation(equation *parsed);

int linear_terms(const ndls_points *at, ndls_terms *out, void *user);
int density(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user);
int exact_solution(const ndls_points *at, ndls_values *out, void *user);

/* Warns if A is not elliptic, or fails if that is why a solve ended with `status`. Goes by the
 * values that solves have asked for, and so evaluates nothing. Collective. */
outcome judge_ellipticity(const ndls_context *context, int32_t dimension, ndls_status status,
                          equation *parsed);

#endif
