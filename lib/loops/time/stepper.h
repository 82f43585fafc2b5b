/* One step of backward Euler or BDF2, of any length. All is collective. */
#ifndef NDLS_LOOPS_TIME_STEPPER_H
#define NDLS_LOOPS_TIME_STEPPER_H

#include "loops/solve.h"

/* What a step needs of those before it. */
typedef struct ndls_stepper {
  ndls_object object;
  ndls_solution *latest, *earlier; /* counted; the second is NULL unless BDF2 has taken a step */
  bool is_second_order;
  double dt, elapsed; /* the last step, and the sum of all */
} ndls_stepper;

/* The scratch holds it. */
ndls_status ndls_stepper_create(ndls_solution *initial, bool is_second_order,
                                ndls_stepper **stepper);

/* Advances by `dt` to `time`, which the problem takes. The new solution has had the alarm, but
 * raises no warning. A failure changes nothing. */
ndls_status ndls_stepper_advance(ndls_stepper *stepper, ndls_problem *problem, double dt,
                                 double time);

#endif
