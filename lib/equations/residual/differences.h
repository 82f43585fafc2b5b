/* The linearization of a residual, by differences. They are taken at a state that is shifted from
 * the iterate by far more than their steps. So at a kink, where an iterate often lies exactly, they
 * all give the slopes of one branch. All is local. */
#ifndef NDLS_EQUATIONS_RESIDUAL_DIFFERENCES_H
#define NDLS_EQUATIONS_RESIDUAL_DIFFERENCES_H

#include <nondivls/residual.h>

#include "base/context.h"

typedef struct ndls_residual {
  ndls_residual_fn function;
  void *user;
  const char *name;
  int32_t order;       /* of the highest derivatives that it reads */
  const double *range; /* of u over the domain, as ndls_form::range keeps it */
} ndls_residual;

/* Where the residual is not defined, or rejects the batch, the values are NaN. */
ndls_status ndls_evaluate_residual(const ndls_residual *residual, const ndls_points *at,
                                   const ndls_state *state, double *values);

/* Fills A, b, c and f as an ndls_linearization_fn does. At the order 1 it leaves A, which may be
 * NULL. Fails with NDLS_ERROR_VALUE where the residual is not defined. */
ndls_status ndls_difference_residual(const ndls_residual *residual, const ndls_points *at,
                                     const ndls_state *iterate, const ndls_terms *terms);

#endif
