/* The integrals over a pack's cells, of the test functions with the residual and with the images of
 * the basis. */
#ifndef NDLS_FORM_GALERKIN_CELL_MATRICES_H
#define NDLS_FORM_GALERKIN_CELL_MATRICES_H

#include "form/galerkin/test_functions.h"

/* The value of a function and its derivatives up to the second, padded to whole vectors. */
enum { NDLS_JET_VECTORS = 3 };

typedef struct ndls_cell_integrals {
  const ndls_test_pass *pass;
  ndls_basis_table table;
  /* Function i at point q is entry q n + i of each of these. */
  ndls_lanes *jets[NDLS_JET_VECTORS];
  ndls_lanes *tests, *images;
  /* The integrals of function i with the jet of function j on the reference cell. Where the terms
   * are constant in a cell, its matrix is a combination of those. */
  ndls_lanes *moments[NDLS_JET_VECTORS];
  bool has_moments;
  /* The results. Row i of the loads is that of the residual, and that of f = 1. */
  ndls_lanes *entries, (*loads)[2];
} ndls_cell_integrals;

/* In scratch memory. Without a matrix, `entries` is NULL. */
ndls_status ndls_cell_integrals_begin(const ndls_space *space, const ndls_test_pass *pass,
                                      bool with_matrix, ndls_cell_integrals *w);

/* `residuals` are at the pack's points. */
void ndls_integrate_pack(ndls_cell_integrals *integrals, const ndls_pack *pack,
                         const ndls_lanes *residuals);

#endif
