/* Where the derivatives of some results by the data go: to a pullback, batch by batch. All is
 * local.
 */
#ifndef NDLS_FORM_PULLBACK_SINK_H
#define NDLS_FORM_PULLBACK_SINK_H

#include <nondivls/sensitivity.h>

#include "form/terms/terms.h"

/* So many results go back together, and share the assemblies and the host's derivatives. */
enum { NDLS_MOST_ROWS = 32 };

typedef struct ndls_ledger ndls_ledger;

typedef struct ndls_sink {
  const ndls_parameters *parameters;
  int32_t rows;
  double *sums;        /* of this rank, by row and then by parameter */
  bool wants_zeros;    /* it is also told of boundary data that have no callback */
  ndls_ledger *ledger; /* NULL, or sums the factors by the terms over the steps */
  double height;       /* about max |u| */
} ndls_sink;

/* Zeroed factors for each row, in scratch memory. Any datum but the terms has its value in f, its α
 * in c and its β in b. */
ndls_status ndls_sink_factors(const ndls_sink *sink, const ndls_points *at, ndls_terms **factors);

/* Calls the pullback, unless all factors are zero. It fills in the rows of `by`. */
ndls_status ndls_sink_show(const ndls_sink *sink, const ndls_points *at, ndls_pullback by,
                           const ndls_terms *factors);

/* The same for factors by the terms of a form's base, which is linearized at `state` if at all.
 * `pass` is that of the points, or NULL. The factors may be overwritten. */
ndls_status ndls_sink_show_terms(const ndls_sink *sink, const ndls_form *form,
                                 ndls_terms_pass *pass, const ndls_points *at,
                                 const ndls_state *state, const ndls_terms *factors);

/* Adds the factors at point p by which the terms move `weight` (f + A:∇σ − b·σ − c u). */
static inline void ndls_add_factors(int32_t d, const ndls_state *state, int32_t p, double weight,
                                    const ndls_terms *factors) {
  factors->f[p] += weight;
  factors->c[p] -= weight * state->u[p];
  for (int32_t i = 0; i < d; i++) {
    factors->b[i][p] -= weight * state->sigma[i][p];
    for (int32_t j = 0; j < d; j++)
      factors->A[i][j][p] += weight * (state->grad_sigma[i][j][p] + state->grad_sigma[j][i][p]) / 2;
  }
}

static inline ndls_datum ndls_datum_of_bound(ndls_bound_kind kind) {
  return kind == NDLS_OBSTACLE ? NDLS_DATUM_OBSTACLE : NDLS_DATUM_CEILING;
}

#endif
