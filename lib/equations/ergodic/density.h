/* The invariant density of an ergodic problem. J's minimizer makes W² r orthogonal to all that the
 * operator can reach, which is the adjoint equation. So the density is W² r of the response to λ.
 */
#ifndef NDLS_EQUATIONS_ERGODIC_DENSITY_H
#define NDLS_EQUATIONS_ERGODIC_DENSITY_H

#include "problem/linear_solve.h"

/* Collective. Gives the solve's solution the cell fields of the density. */
ndls_status ndls_add_density(const ndls_linear_solve *solve, const ndls_solution *response);

/* Collective. Doubts an assessed solution if its cells do not resolve its density. */
ndls_status ndls_judge_density(ndls_solution *solution);

#endif
