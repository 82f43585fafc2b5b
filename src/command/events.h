/* The flags --event 'DATES: formula'. */
#ifndef SRC_COMMAND_EVENTS_H
#define SRC_COMMAND_EVENTS_H

#include "command/options.h"

/* Collective. */
outcome add_events(const options *chosen, const ndls_mesh *mesh, ndls_run *run);

/* The variables of an event's formula, where u is `before` and nothing is read yet. `user` is that
 * of its callback. */
const double *const *event_variables(void *user, const double *before);

#endif
