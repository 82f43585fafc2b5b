/* One step of backward Euler or BDF2, of any length. All is collective. */
#ifndef NDLS_LOOPS_TIME_STEPPER_H
#define NDLS_LOOPS_TIME_STEPPER_H

#include <math.h>

#include "loops/time/limits.h"

/* What a step needs of those before it. */
typedef struct ndls_stepper {
  ndls_object object;
  ndls_solution *latest, *earlier; /* counted; the second is NULL unless BDF2 has taken a step */
  ndls_limits *limits[2];          /* counted: those of `earlier` and `latest`, or NULL */
  bool is_second_order;
  double dt, elapsed; /* the last step, and the sum of all */
} ndls_stepper;

/* The scratch holds it. */
ndls_status ndls_stepper_create(ndls_solution *initial, bool is_second_order,
                                ndls_stepper **stepper);

/* Brings the latest solution, which is in the problem's space, within the limits of a time. */
ndls_status ndls_stepper_confine(ndls_stepper *stepper, const ndls_problem *problem, double time);

/* Advances by `dt` to `time`, which the problem takes. The new solution has had the alarm, but
 * raises no warning. A failure changes nothing. */
ndls_status ndls_stepper_advance(ndls_stepper *stepper, ndls_problem *problem, double dt,
                                 double time);

/* Local. Gives a form this ∂u/∂t, or takes it away for a rate of 0. */
void ndls_wrap_in_time(ndls_form *form, ndls_time_derivative derivative);

/* Local. Whether two steps, or their rates, differ by rounding alone. */
static inline bool ndls_is_same_step(double a, double b) { return fabs(a - b) <= 1e-9 * a; }

/* Local. Returns the status of a step, whose message then names the time if that matters. */
ndls_status ndls_name_time(ndls_context *context, double time, ndls_status status);

/* Local. Goes on to a solution that was found in another way. `limits` may be NULL. */
void ndls_stepper_move(ndls_stepper *stepper, ndls_solution *solution, ndls_limits *limits);

/* Gives such a solution the alarm of a step with this derivative, unless it has had that. */
ndls_status ndls_judge_step(ndls_problem *problem, ndls_solution *solution, double time,
                            ndls_time_derivative derivative);

#endif
