/* The files of a series' steps, and keeping those that an earlier run left. All calls are local. */
#ifndef NDLS_IO_OLD_STEPS_H
#define NDLS_IO_OLD_STEPS_H

#include "io/paths.h"

/* "heat_000007.h5" for step 7 of "heat.xdmf", in scratch memory. */
ndls_status ndls_step_path(ndls_context *context, const char *series, int32_t step,
                           const char **path);

typedef struct ndls_old_step {
  struct ndls_old_step *next;
  int32_t index;
  const char *path;
} ndls_old_step;

/* Lists in scratch memory, in any order, the steps that lie beside the XDMF file `series`. */
ndls_status ndls_find_old_steps(ndls_context *context, const char *series, ndls_old_step **steps);

bool ndls_has_step_from(const ndls_old_step *steps, int32_t index);

/* Gives the steps and their XDMF file second names in a new folder such as "heat.old-1", and warns
 * of it. A failure leaves no such folder. */
ndls_status ndls_keep_old_steps(ndls_context *context, const char *series,
                                const ndls_old_step *steps);

#endif
