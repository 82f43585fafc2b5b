/* The determinant's linearization, for the equations that are built on it. */
#ifndef NDLS_EQUATIONS_MONGE_AMPERE_MONGE_AMPERE_H
#define NDLS_EQUATIONS_MONGE_AMPERE_MONGE_AMPERE_H

#include <nondivls/monge_ampere.h>

#include "element/symmetric.h"
#include "form/terms/equation.h"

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

#endif
