#ifndef SRC_COMMAND_RUN_H
#define SRC_COMMAND_RUN_H

#include "command/options.h"

/* Collective. Solves the chosen problem and prints the results. */
outcome run_command(ndls_context *context, const options *chosen);

#endif
