/* The flags --event 'DATES: formula'. */
#ifndef SRC_COMMAND_EVENTS_H
#define SRC_COMMAND_EVENTS_H

#include "command/options.h"

/* Collective. */
outcome add_events(const options *chosen, const ndls_mesh *mesh, ndls_run *run);

#endif
