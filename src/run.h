#ifndef SRC_RUN_H
#define SRC_RUN_H

#include "options.h"

/* Collective. Solves the chosen problem and prints the results. */
outcome run_command(ndls_context *context, const options *chosen);

#endif
