/* The residual of the equation in the units of u.
 *
 * It is divided by μ, the size of the equation's operator on functions that vary over the whole
 * domain. A residual that keeps its sign over a large region then moves u by about its mean. */
#ifndef NDLS_FORM_ALARM_BALANCE_H
#define NDLS_FORM_ALARM_BALANCE_H

#include <math.h>

#include "form/boundary/term.h"
#include "form/functional/functional.h"

/* Coefficients that differ by less than this share are the same but for rounding. */
#define NDLS_ALIKE 1e-6

/* Integrals over a cell, divided by the measure of the domain, and weighted by the influence of an
 * equation if it has one. */
typedef struct ndls_cell_balance {
  double residual; /* of r / μ, raised where a negative c may magnify it */
  double size;     /* of the magnitude of that */
  double source;   /* of |f| / μ */
  double whole;    /* of 1 */
} ndls_cell_balance;

/* What the balance of a cell needs besides where a condition is a term of J. */
typedef struct ndls_cell_level {
  ndls_symmetric A;  /* its mean, over μ and times the mean influence */
  double absorption; /* the balance of a residual that a shift of u by 1 would leave */
  double residual;   /* as in the balance, but never raised */
  bool is_skew;      /* it has a drift, or a condition whose β is not along An or that is curved */
} ndls_cell_level;

/* A cell with a small ω has a large residual by design. At an outflow the flow carries its effect
 * out of the domain, but past a corner it may carry it on. */
static inline double ndls_residual_factor(const ndls_cell_weights *weights, int32_t cell) {
  if (!weights || !weights->omega) return 1;
  return weights->has_corners ? sqrt(sqrt(weights->omega[cell])) : weights->omega[cell];
}

/* Fills the entries of the cells of the present batch, which is sampled. `levels` may be NULL.
 * Given the factors of form/alarm/decay.h, it applies the equation's influence, and overwrites the
 * batch's weights. */
ndls_status ndls_balance_batch(const ndls_functional_pass *pass, const double *decay,
                               ndls_cell_balance *balances, ndls_cell_level *levels);

/* Adds the facets of a loaded batch to their cells. The residual of a condition is a flux through
 * the boundary, and acts as a source there. */
void ndls_balance_facets(const ndls_boundary_pass *pass, ndls_cell_balance *balances,
                         ndls_cell_level *levels);

#endif
