/* OpenBLAS maps a large buffer when it first works on a matrix, and keeps it. If `ulimit` denies
 * that, it tries again for ever. */
#ifndef NDLS_BASE_BLAS_BUFFER_H
#define NDLS_BASE_BLAS_BUFFER_H

#include "base/context.h"

/* The bytes of address space that the BLAS may yet ask for; 0 for another BLAS. */
double ndls_blas_buffer_to_come(void);

/* Whether it would leave as much again. */
bool ndls_blas_buffer_fits_easily(void);

/* Local. Has the buffer mapped before anything else can take its room, or fails. Since a
 * dependency is about to allocate, it also gives back the spare pages. */
ndls_status ndls_map_blas_buffer(ndls_context *context);

#endif
