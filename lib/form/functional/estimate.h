/* J at a given solution, and each cell's part in it. */
#ifndef NDLS_FORM_FUNCTIONAL_ESTIMATE_H
#define NDLS_FORM_FUNCTIONAL_ESTIMATE_H

#include "form/alarm/balance.h"

/* One pass over the cells. Its arrays have an entry per local cell, and each may be NULL. */
typedef struct ndls_estimate {
  const ndls_cell_weights *weights;
  int32_t quadrature;             /* 0 for the rule of J */
  const ndls_selection *selected; /* NULL for all cells */
  bool is_lenient;                /* passes over batches with values that are not admissible */
  bool skips_j;                   /* finds the balances alone */
  const double *decay;            /* NULL unless they have the equation's influence */

  double *indicators, *weighted_indicators; /* the roots of the cells' terms */
  ndls_cell_balance *balances;
  ndls_cell_balance *plain_balances; /* the same without that influence */
  /* For either, scratch memory that the pass takes if there are terms on facets. */
  ndls_symmetric *diffusions, *plain_diffusions;
  double plain, weighted; /* √J without the weights, which is η, and with them */
} ndls_estimate;

/* Collective. */
ndls_status ndls_evaluate_j(const ndls_form *form, const ndls_solution *solution,
                            ndls_estimate *estimate);

#endif
