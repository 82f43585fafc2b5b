/* The loop to an accuracy, for those who solve and verify in a way of their own. */
#ifndef NDLS_LOOPS_ADAPTIVE_ACCURACY_H
#define NDLS_LOOPS_ADAPTIVE_ACCURACY_H

#include "loops/adaptive/verify.h"

typedef struct ndls_attempt {
  ndls_solution *solution; /* held by the scratch */
  ndls_verification error;
  const char *why_stalled; /* NULL, or why no finer space would help */
} ndls_attempt;

/* Solves and verifies on the problem's space. Gives the step its iterations and its seconds. */
typedef ndls_status (*ndls_attempt_fn)(ndls_problem *problem, void *user, ndls_adapt_step *step,
                                       ndls_attempt *attempt);

/* Collective. The body of ndls_problem_solve_accurately(), with its arguments. */
ndls_status ndls_solve_accurately_by(ndls_problem *problem, ndls_attempt_fn attempt, void *user,
                                     double accuracy, ndls_adapt *adapt, ndls_solution **solution);

#endif
