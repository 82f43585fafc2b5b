/* Newton's method, for any nonlinear equation. All is collective. */
#ifndef NDLS_LOOPS_NEWTON_NEWTON_H
#define NDLS_LOOPS_NEWTON_NEWTON_H

#include "loops/solve.h"

/* The `solve` of most nonlinear equations. */
ndls_status ndls_newton(ndls_problem *problem, const ndls_solution *guess,
                        ndls_solution **solution);

/* A part of a continuation. */
typedef struct ndls_continuation_stage {
  int32_t steps; /* after so many, or if none lowers J, it ends as unfinished but does not fail */
  double tolerance; /* in place of the problem's */
  bool is_rough;    /* it only starts another loop, so that its last step may be inexact too */
} ndls_continuation_stage;

/* Adds to the problem's history of steps, and does not judge its solution. */
ndls_status ndls_newton_stage(ndls_problem *problem, ndls_continuation_stage stage,
                              const ndls_solution *guess, ndls_solution **solution);

#endif
