/* What a whole run needs of an evolution beyond the public calls. */
#ifndef NDLS_LOOPS_TIME_EVOLUTION_H
#define NDLS_LOOPS_TIME_EVOLUTION_H

#include <nondivls/evolution.h>

#include "form/projection/moments.h"
#include "loops/time/calendar.h"

/* The initial value for which NULL stands. */
int ndls_zero_function(const ndls_points *at, ndls_values *out, void *user);

/* Local. Says that the same problem led from the origin of the evolution's solution to that, so
 * that the next run is judged from there. The origin is the projection of `first_value`, unless
 * that is NULL. */
void ndls_evolution_continue(ndls_evolution *evolution, const ndls_function *first_value);

/* Local. Gives it these events, whose dates must outlive it, in place of adding any. */
void ndls_evolution_borrow_calendar(ndls_evolution *evolution, ndls_calendar calendar);

#endif
