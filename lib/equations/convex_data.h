/* Whether a convex function can take a problem's boundary values. */
#ifndef NDLS_EQUATIONS_CONVEX_DATA_H
#define NDLS_EQUATIONS_CONVEX_DATA_H

#include "problem/problem.h"

/* Collective. Fails with NDLS_ERROR_VALUE, naming the point, if g is concave along a flat part of
 * the boundary. `solution` gives the size below which that is rounding. */
ndls_status ndls_require_convex_data(const ndls_problem *problem, const ndls_solution *solution);

#endif
