/* The wrapper that makes an equation F + λ = 0, with an unknown number λ. */
#ifndef NDLS_EQUATIONS_ERGODIC_ERGODIC_H
#define NDLS_EQUATIONS_ERGODIC_ERGODIC_H

#include "loops/adaptive/accuracy.h"
#include "problem/linear_solve.h"

/* Makes the solves of an ergodic problem keep the λ of their guess, or seek it again. */
void ndls_fix_constant(ndls_problem *problem, bool is_fixed);

/* Collective. Shifts u to the mean zero. */
ndls_status ndls_remove_mean(ndls_solution *solution);

/* Collective. Gives the solve's solution the cell fields of the invariant density. */
ndls_status ndls_add_density(const ndls_problem *problem, const ndls_linear_solve *solve);

/* Collective. Doubts an assessed solution if its cells do not resolve its density, and then makes
 * that nowhere negative. */
ndls_status ndls_judge_density(ndls_solution *solution);

/* Collective. The wrapper's `verify`: the error is that of u, or that of the density in L¹. */
ndls_status ndls_verify_with_density(const ndls_problem *problem, int32_t step, double accuracy,
                                     ndls_attempt *attempt);

#endif
