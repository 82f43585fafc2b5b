/* A first iterate for Newton's method, from a coarser mesh or from the equation itself. */
#ifndef NDLS_LOOPS_NEWTON_START_H
#define NDLS_LOOPS_NEWTON_START_H

#include "loops/newton/newton.h"

/* Whether a space is large enough for a cheap start and inexact steps to pay. */
bool ndls_is_large(const ndls_space *space);

/* Collective. A guess in the equation's space with its boundary values, held by the scratch. It is
 * NULL if no easier problem would help, or none has a solution. */
ndls_status ndls_find_cheap_start(const ndls_problem *problem, ndls_solution **guess);

#endif
