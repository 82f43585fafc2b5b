/** @file
 * For programs that use MPI themselves.
 */
#ifndef NONDIVLS_NONDIVLS_MPI_H
#define NONDIVLS_NONDIVLS_MPI_H

#include <mpi.h>

#include "nondivls.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Creates a context on a duplicate of `comm`. MPI must be running. Collective on `comm`. */
NDLS_API ndls_status ndls_context_create_mpi(MPI_Comm comm, ndls_context **context);

/** The context's communicator, borrowed; MPI_COMM_NULL for a NULL context. Local. */
NDLS_API MPI_Comm ndls_context_comm(const ndls_context *context);

#ifdef __cplusplus
}
#endif
#endif
