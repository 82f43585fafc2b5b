/* A first iterate for Newton's method, from the same equation on a coarser mesh. */
#ifndef NDLS_LOOPS_START_START_H
#define NDLS_LOOPS_START_START_H

#include "loops/nonlinear.h"

/* Whether a space is large enough for a cheap start and inexact steps to pay. */
bool ndls_is_large(const ndls_space *space);

/* Collective. A guess in the equation's space with its boundary values, held by the scratch. It is
 * NULL if there is no coarser mesh, or no solution on it. */
ndls_status ndls_find_cheap_start(const ndls_nonlinear *nonlinear, ndls_solution **guess);

#endif
