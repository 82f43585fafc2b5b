/* The residual of the equation in the units of u.
 *
 * It is divided by μ, the size of the equation's operator on functions that vary over the whole
 * domain. A residual that keeps its sign over a large region then moves u by about its mean. */
#ifndef NDLS_FORM_ALARM_BALANCE_H
#define NDLS_FORM_ALARM_BALANCE_H

#include <math.h>

#include "form/boundary/term.h"
#include "form/functional/functional.h"

/* On a box of side 1, u is up to f / (13.6 a) under diffusion alone, and f / |b| under drift. */
#define NDLS_PER_DIFFUSION 6.8

/* Integrals over a cell, divided by the measure of the domain, and weighted by the influence of an
 * equation if it has one. */
typedef struct ndls_cell_balance {
  double residual; /* of r / μ */
  double size;     /* of the magnitude of that */
  double source;   /* of |f| / μ */
  double whole;    /* of 1 */
  /* These are no integrals: the largest |r| / μ, or 0 under an influence; tr A / μ and |b| / μ. */
  double peak, diffusion, drift;
} ndls_cell_balance;

/* By how much a part of the residual moves u where it lies, if it has this integral and is as high
 * as the cell's peak. Where diffusion is too weak to spread it, that is far more than its mean. */
double ndls_local_effect(int32_t dimension, const ndls_cell_balance *balance, double integral);

/* A cell with a small ω has a large residual by design. At an outflow the flow carries its effect
 * out of the domain, but past a corner it may carry it on. */
static inline double ndls_residual_factor(const ndls_cell_weights *weights, int32_t cell) {
  if (!weights || !weights->omega) return 1;
  return weights->has_corners ? sqrt(sqrt(weights->omega[cell])) : weights->omega[cell];
}

/* Fills the entries of the cells of the present batch, which is sampled. `diffusions` may be NULL:
 * it gets each cell's mean A over μ, times the mean influence. Given the factors of
 * form/alarm/decay.h, it applies the equation's influence, and overwrites the batch's weights. */
ndls_status ndls_balance_batch(const ndls_functional_pass *pass, const double *decay,
                               ndls_cell_balance *balances, ndls_symmetric *diffusions);

/* Adds the facets of a loaded batch to their cells. The residual of a condition is a flux through
 * the boundary, and acts as a source there. */
void ndls_balance_facets(const ndls_boundary_pass *pass, ndls_cell_balance *balances,
                         const ndls_symmetric *diffusions);

#endif
