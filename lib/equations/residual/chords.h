/* Oleinik's condition on the kinks of an F that is neither convex nor concave in ∇u. */
#ifndef NDLS_EQUATIONS_RESIDUAL_CHORDS_H
#define NDLS_EQUATIONS_RESIDUAL_CHORDS_H

#include "problem/problem.h"

/* Collective. Doubts the solution at which `form` is linearized, if it has a kink that fails. */
ndls_status ndls_judge_chords(const ndls_form *form, ndls_solution *solution);

#endif
