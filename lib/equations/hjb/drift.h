/* The drift of a linearization, where it outweighs the diffusion. */
#ifndef NDLS_EQUATIONS_HJB_DRIFT_H
#define NDLS_EQUATIONS_HJB_DRIFT_H

#include "problem/problem.h"

/* Means over the domain, with lengths as shares of it. So both are rates. */
typedef struct ndls_drift {
  double speed;
  double diffusion; /* along the drift */
} ndls_drift;

/* Beyond this Péclet number, a policy that traps the process has a cost too large for J to see. */
static inline bool ndls_drift_dominates(ndls_drift drift) {
  return drift.speed > 20 * drift.diffusion;
}

/* Collective. That of the form's linearization at `iterate`. */
ndls_status ndls_measure_drift(const ndls_form *form, const ndls_solution *iterate,
                               ndls_drift *drift);

/* Collective. Adds to the alarm of the solution at which `form` is linearized: kinks that the
 * viscosity solution cannot have, and those that the cells round off. */
ndls_status ndls_judge_kinks(const ndls_form *form, ndls_solution *solution);

/* Collective. A solution with a little more diffusion, held by the scratch. It starts from
 * `*solution`, or from zero for NULL, and leaves that as it is unless the drift outweighs the
 * equation's own. */
ndls_status ndls_solve_viscously(const ndls_problem *problem, ndls_solution **solution);

#endif
