/* What the steps to an accuracy show of how slowly the error falls. */
#ifndef NDLS_LOOPS_ADAPTIVE_RATE_H
#define NDLS_LOOPS_ADAPTIVE_RATE_H

#include "loops/adaptive/verify.h"

/* It starts zeroed. */
typedef struct ndls_rate {
  double factor; /* of the error to the distance from the reference, as the last step measured it */
  double slow_error; /* positive if the last refinement did not halve that distance */
  bool has_refined;  /* the mesh, and so has seen a rate */
} ndls_rate;

typedef struct ndls_last_step {
  ndls_solution *solution, *reference; /* NULL before the first */
  double distance;
} ndls_last_step;

/* Collective. Raises the error of a verification to what the rate suggests. */
ndls_status ndls_allow_for_rate(const ndls_problem *problem, const ndls_last_step *last,
                                ndls_rate *rate, ndls_solution *solution, ndls_verification *error);

#endif
