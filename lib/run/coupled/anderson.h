/* Anderson's acceleration of sweeps over some solutions, and the error that they leave.
 *
 * PETSc's SNESANDERSON has no estimate of that error, for which the secants are needed: a sweep
 * that contracts slowly changes little, however far off it is. Nor can it weigh members of unlike
 * size, or step back from an iterate at which a member has no solution. At the same depth it takes
 * 73 sweeps for two states of income, where this takes 57, and SNESNGMRES 102. */
#ifndef NDLS_RUN_COUPLED_ANDERSON_H
#define NDLS_RUN_COUPLED_ANDERSON_H

#include "space/solution.h"

/* Changes below this share are rounding, and tell nothing of the gain. */
#define NDLS_SWEEP_ROUNDING 1e-13

/* Where a counted solution lies. Changes are shares of the largest of the same member. */
typedef struct ndls_slot {
  ndls_solution **solution;
  int32_t member;
} ndls_slot;

typedef struct ndls_fixed_point {
  int32_t count;
  const ndls_slot *slots;
  ndls_status (*sweep)(void *user); /* replaces them all, in the same spaces */
  void *user;
  double tolerance;
  double feared_gain; /* it goes on as if the gain were at least this, while that helps */
  /* The largest error of a sweep's result over its change, as far as any secants have shown. */
  double gain;
  bool knows_gain; /* from a like problem, so that one sweep may do */

  double error;
  int32_t sweeps;
  int32_t unsettled; /* if it has given up: a member that still changed most, or nearly so */
} ndls_fixed_point;

/* Collective. Leaves the results of a sweep in the slots, also if the error has ceased to fall. */
ndls_status ndls_find_fixed_point(ndls_context *context, ndls_fixed_point *point);

/* Collective. The size of a − b over that of a, for two solutions in one space. */
ndls_status ndls_relative_change(const ndls_solution *a, const ndls_solution *b, double *change);

#endif
