/* The adaptive loop that verifies each solution, and ends at a relative error. */
#ifndef NDLS_LOOPS_ADAPTIVE_ACCURACY_H
#define NDLS_LOOPS_ADAPTIVE_ACCURACY_H

#include "loops/adaptive/verify.h"

typedef struct ndls_attempt {
  ndls_solution *solution; /* held by the scratch */
  ndls_verification error;
  const char *why_stalled; /* NULL, or why no finer space would help */
  bool has_rate;           /* the error allows for a slow rate already */
} ndls_attempt;

/* Solves and verifies on the problem's space. Gives the step its iterations and its seconds. */
typedef ndls_status (*ndls_attempt_fn)(ndls_problem *problem, void *user, ndls_adapt_step *step,
                                       ndls_attempt *attempt);

/* Collective. The body of ndls_nonlinear_solve_accurately(), for any equation. `attempt` is NULL
 * for a stationary one. */
ndls_status ndls_solve_accurately(ndls_problem *problem, ndls_attempt_fn attempt, void *user,
                                  double accuracy, ndls_adapt *adapt, const ndls_solution *guess,
                                  ndls_solution **solution);

#endif
