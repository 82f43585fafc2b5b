/* The parts of the Monge–Ampère equation, on which transport is built too. */
#ifndef NDLS_EQUATIONS_MONGE_AMPERE_MONGE_AMPERE_H
#define NDLS_EQUATIONS_MONGE_AMPERE_MONGE_AMPERE_H

#include <nondivls/monge_ampere.h>

#include "element/symmetric.h"
#include "form/terms/terms.h"

/* A degenerates at a flat side, along which u need not curve. */
enum {
  NDLS_DETERMINANT_TRAITS = NDLS_NONLINEAR | NDLS_SIZED_BY_TRACE | NDLS_ALL_SIDES_TAKE_VALUES
};

/* Zeroed arrays for a batch, in scratch memory. */
ndls_status ndls_density_allocate(const ndls_points *at, ndls_density *density);

/* Fills the terms of det D²u = f, and a factor for γ. The Hessian is taken in the coordinates in
 * which the shape `stretch` is round, or as it is for NULL. Leaves scratch memory to the caller. */
ndls_status ndls_linearize_determinant(const ndls_points *at, const ndls_state *iterate,
                                       const ndls_density *density, const ndls_symmetric *stretch,
                                       const ndls_terms *out);

/* Fails with NDLS_ERROR_VALUE, naming the point, unless all values are finite and not negative.
 * `consequence` ends the message for a negative one. */
ndls_status ndls_require_density(const ndls_points *at, const char *name, const double *values,
                                 const char *consequence);

/* Collective. Fails with NDLS_ERROR_VALUE, naming the point, if g is concave along a flat part of
 * the boundary. `solution` gives the size below which that is rounding. */
ndls_status ndls_require_convex_data(const ndls_form *form, const ndls_solution *solution);

#endif
