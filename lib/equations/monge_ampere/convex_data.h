/* Whether a convex function can take a problem's boundary values. */
#ifndef NDLS_EQUATIONS_MONGE_AMPERE_CONVEX_DATA_H
#define NDLS_EQUATIONS_MONGE_AMPERE_CONVEX_DATA_H

#include "form/terms/terms.h"

/* Collective. Fails with NDLS_ERROR_VALUE, naming the point, if g is concave along a flat part of
 * the boundary. `solution` gives the size below which that is rounding. */
ndls_status ndls_require_convex_data(const ndls_form *form, const ndls_solution *solution);

#endif
