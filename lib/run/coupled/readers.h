/* Initial values and events have no inputs, but those of a member read the others: the cost at the
 * end of a game, or a right to switch at dates. All is local, and the scratch holds what it gives.
 */
#ifndef NDLS_RUN_COUPLED_READERS_H
#define NDLS_RUN_COUPLED_READERS_H

#include "form/projection/moments.h"
#include "form/terms/form.h"
#include "loops/time/calendar.h"

/* Replaces the callback by one that shows it the inputs that the form has at the time. */
ndls_status ndls_let_function_read(ndls_context *context, const ndls_form *form,
                                   ndls_function *function);

/* The same for all events, in a copy of the dates. */
ndls_status ndls_let_events_read(ndls_context *context, const ndls_form *form,
                                 ndls_calendar *calendar);

#endif
