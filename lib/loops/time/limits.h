/* The values between which an equation keeps u. It takes no time to bring u within them. */
#ifndef NDLS_LOOPS_TIME_LIMITS_H
#define NDLS_LOOPS_TIME_LIMITS_H

#include "form/projection/moments.h"
#include "loops/solve.h"

/* At the nodes of u, and infinite where there is none. */
typedef struct ndls_limits {
  ndls_object object;
  ndls_space *space;
  double time;
  double *values[NDLS_BOUND_KINDS];
} ndls_limits;

/* Local. The part of the stack that has limits, or NULL. */
const ndls_equation_ops *ndls_limiter(const ndls_form *form);

/* The following are collective, and the scratch holds what they give. */

/* Gives NULL if the equation has none. Values that are not valid are left for a step to find. */
ndls_status ndls_find_limits(const ndls_form *form, ndls_space *space, double time,
                             ndls_limits **limits);

/* The solution within limits on its space, which may be NULL: itself, if it keeps them. */
ndls_status ndls_confine(const ndls_limits *limits, ndls_solution *solution,
                         ndls_solution **confined);

/* The projection of an initial value that has been brought within the limits. */
ndls_status ndls_project_confined(const ndls_form *form, ndls_space *space,
                                  const ndls_function *initial, ndls_solution **projection);

/* Whether the limits have pushed u from `earlier` to `latest` at a pace that they do not keep up.
 * `limits` are those of these two and of the next step, which is `ratio` times as long. */
ndls_status ndls_push_ends(ndls_limits *const limits[3], const ndls_solution *earlier,
                           const ndls_solution *latest, double ratio, bool *ends);

/* Local. Data may be singular at the start of a run, so they are taken at this time. */
double ndls_just_after(double time);

#endif
