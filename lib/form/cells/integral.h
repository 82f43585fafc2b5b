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

/* Gets a point's cell, its weight, and the values of a basis there. */
typedef void (*ndls_point_visitor)(void *user, int32_t cell, double measure, const double *shapes);

/* Collective. Visits the points of a rule for products of two such functions, in the thin gaps
 * between curved facets and the true boundary. They count negative at a hole. */
ndls_status ndls_visit_gaps(ndls_mesh *mesh, const ndls_basis *basis, ndls_point_visitor visit,
                            void *user);

/* The mean of each basis function over the reference cell. */
ndls_status ndls_find_basis_means(ndls_context *context, const ndls_basis *basis, double *means);

#endif
