/* What events do to a stepper. All is collective. */
#ifndef NDLS_LOOPS_TIME_EVENTS_H
#define NDLS_LOOPS_TIME_EVENTS_H

#include "loops/time/calendar.h"
#include "loops/time/stepper.h"

/* A jump of the data or a date within this share of a step from its end is taken to be there. */
#define NDLS_NEAR 1e-5

/* Applies the dates from `*next` on that are not after `until`, at the stepper's own time, and
 * counts them in `*next`. If there are any, the scheme restarts. `initial` is NULL, or a function
 * that the latest solution stands for. */
ndls_status ndls_pass_dates(ndls_stepper *stepper, const ndls_problem *problem,
                            const ndls_function *initial, const ndls_calendar *calendar,
                            double until, int32_t *next);

/* As ndls_stepper_advance(), in parts that end at the dates on the way. It leaves the stepper as
 * it is, and gives another, which the scratch holds. */
ndls_status ndls_step_through_dates(const ndls_stepper *stepper, ndls_problem *problem,
                                    const ndls_function *initial, const ndls_calendar *calendar,
                                    double dt, double time, ndls_stepper **after);

#endif
