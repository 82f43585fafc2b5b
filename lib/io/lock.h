/* A claim on a file's name, which ends with its holder even if that is killed, and needs no file.
 */
#ifndef NDLS_IO_LOCK_H
#define NDLS_IO_LOCK_H

#include "io/paths.h"

/* Local. Claims the stem of `path` until `pool` is released. Fails if another context on this
 * machine has it. Does nothing where the folder cannot be locked. */
ndls_status ndls_claim_name(ndls_pool *pool, const char *path);

ndls_status ndls_refuse_second_writer(ndls_context *context, const char *path);

#endif
