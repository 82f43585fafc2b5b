/* A first iterate for Newton's method, from a coarser mesh or a more viscous equation. */
#ifndef NDLS_LOOPS_START_START_H
#define NDLS_LOOPS_START_START_H

#include "loops/nonlinear.h"

/* Whether a space is large enough for a cheap start and inexact steps to pay. */
bool ndls_is_large(const ndls_space *space);

/* Collective. A guess in the equation's space with its boundary values, held by the scratch. It is
 * NULL if no easier problem would help, or none has a solution. */
ndls_status ndls_find_cheap_start(const ndls_nonlinear *nonlinear, ndls_solution **guess);

/* Collective. A solution with a little more diffusion, held by the scratch. Leaves `*solution` as
 * it is unless the drift outweighs the equation's own. */
ndls_status ndls_solve_viscously(const ndls_nonlinear *nonlinear, ndls_solution **solution);

#endif
