/* --probe, --integral, --flux and --goal as settings of the library's run. */
#ifndef SRC_COMMAND_OUTPUTS_H
#define SRC_COMMAND_OUTPUTS_H

#include "command/options.h"

/* Collective. `mesh` has the groups that they name. */
outcome add_outputs(const options *chosen, const ndls_mesh *mesh, ndls_run *run);

#endif
