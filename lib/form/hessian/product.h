/* The Hessian's product with a vector, from its factors: a fast kernel, which a test holds to the
 * assembled matrix. */
#ifndef NDLS_FORM_HESSIAN_PRODUCT_H
#define NDLS_FORM_HESSIAN_PRODUCT_H

#include "form/hessian/hessian.h"

/* The values at the nodes of a pack's cells. */
typedef struct ndls_cell_vector {
  ndls_lanes u[NDLS_MAX_BASIS_SIZE + NDLS_MAP_OVERHANG];
  ndls_lanes sigma[3 * NDLS_MAX_BASIS_SIZE]; /* node by node; it has fewer than u */
} ndls_cell_vector;

/* y = K x, for the matrices K of the cells of pack g. */
void ndls_pack_multiply(const ndls_hessian *h, int32_t g, const ndls_cell_vector *x,
                        ndls_cell_vector *y);

/* y += factor K x, for this rank's share K of the matrix. Reads the fields `from` of x, which
 * include u, and writes the fields `to` of y. The spare unknowns become zero. */
void ndls_hessian_add_product(const ndls_hessian *h, ndls_fields from, ndls_fields to,
                              double factor, double *x, double *y);

#endif
