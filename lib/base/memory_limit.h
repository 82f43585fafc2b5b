/* How much more memory this process may use. */
#ifndef NDLS_BASE_MEMORY_LIMIT_H
#define NDLS_BASE_MEMORY_LIMIT_H

#include "base/context.h"

/* Local, and so may differ between ranks. The bytes that this rank may still use: the least that
 * is left of its share of the machine, of its share of its control group, and under `ulimit -v`
 * and `ulimit -d`. Of the machine, what other programs use is not counted, so that runs repeat. */
double ndls_available_memory(const ndls_context *context);

/* Local. Fails unless that is at least `bytes`, so that work which cannot fit is not begun. The
 * message speaks of `job`, such as "a mesh of", and then of the cells. */
ndls_status ndls_require_memory(ndls_context *context, const char *job, double cells, double bytes);

/* The bytes that may still be mapped under `ulimit -v` and `ulimit -d`, or infinity. */
double ndls_available_address_space(void);

/* The bytes left to all processes in the control groups of this one, or infinity. Cached files
 * count as free, since the kernel drops them before it kills. */
double ndls_available_in_cgroup(void);

/* For tests: takes the files `cgroup` and `mountinfo` from `folder`, or from /proc again if NULL.
 */
void ndls_mock_cgroups(const char *folder);

#endif
