/* Integrals over the true domain of functions that are polynomials of a space's degree on each
 * cell. */
#ifndef NDLS_FORM_CELLS_INTEGRAL_H
#define NDLS_FORM_CELLS_INTEGRAL_H

#include "space/space.h"

typedef struct ndls_integral {
  double value, measure; /* of the function, and of 1 */
} ndls_integral;

/* Collective. With n nodes of u per cell, node i of cell c has values[indices[c n + i]], or
 * values[c n + i] if `indices` is NULL. */
ndls_status ndls_integrate(const ndls_space *space, const double *values, const int32_t *indices,
                           ndls_integral *integral);

/* The mean of each basis function over the reference cell. */
ndls_status ndls_find_basis_means(ndls_context *context, const ndls_basis *basis, double *means);

#endif
