/* The forward equation. Its terms are those of the equation whose adjoint it is. */
#ifndef NDLS_EQUATIONS_DENSITY_DENSITY_H
#define NDLS_EQUATIONS_DENSITY_DENSITY_H

#include "form/projection/moments.h"
#include "loops/adaptive/verify.h"

/* The data of its base. */
typedef struct ndls_forward_equation {
  ndls_equation terms;       /* which give A and b */
  ndls_coefficient turnover; /* of a process: gives c and f, or has no `terms` for zeros */
  /* NULL, or the problem whose terms those are, and its solution as the host gave it. The density's
   * problem holds both. */
  ndls_problem *process;
  ndls_solution *value;
  bool has_start;
  double start[3];
} ndls_forward_equation;

/* Local. NULL unless the problem is a forward equation. */
ndls_forward_equation *ndls_density_of(const ndls_problem *problem);

/* Local. Makes a forward equation of a nonlinear process, or a clone of it, take this value from
 * now on, and never solve for one. It must be on the problem's mesh by the time of the next solve.
 */
void ndls_density_follow(ndls_problem *problem, ndls_solution *value);

/* The rest are entries of its table. */
ndls_status ndls_prepare_value(ndls_problem *problem);
ndls_status ndls_project_density(const ndls_form *form, ndls_space *space,
                                 const ndls_function *function, ndls_solution **density);
ndls_status ndls_density_distance(const ndls_equation *self, const ndls_solution *density,
                                  const ndls_solution *reference, double *gaps, double *size);
ndls_status ndls_trace_density(const ndls_problem *problem, ndls_problem *clone,
                               const ndls_solution *raised, ndls_verification *error);

#endif
