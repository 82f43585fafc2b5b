/* Failures, and how all ranks come to return the same one.
 *
 * Code returns at its first failure, on one rank alone if need be. Every collective operation is
 * preceded by a checkpoint, and every collective public call ends with one. So the failed rank's
 * last checkpoint meets the next one of the other ranks, and they all leave with its status.
 * Clean-up that itself communicates must come after ndls_agree(). */
#ifndef NDLS_BASE_ERROR_H
#define NDLS_BASE_ERROR_H

#include <nondivls/base.h>
#include <stdarg.h>
#include <stddef.h>

#include "base/assert.h"

#define NDLS_PRINTF(string, first) __attribute__((format(printf, string, first)))

#define NDLS_TRY(call)                                                                             \
  do {                                                                                             \
    const ndls_status tried_ = (call);                                                             \
    if (tried_ != NDLS_OK) return tried_;                                                          \
  } while (0)

/* vsnprintf(), with decimal points in any locale. */
NDLS_PRINTF(3, 0)
void ndls_format_text(char *text, size_t size, const char *format, va_list arguments);

/* Replaces the context's message, which may itself be an argument. */
NDLS_PRINTF(3, 4)
void ndls_record_failure(ndls_context *context, ndls_status status, const char *format, ...);

/* Records a failure and yields its status. */
#define NDLS_FAIL(context, status, ...)                                                            \
  (ndls_record_failure(context, status, __VA_ARGS__), (status))

/* Returns NDLS_ERROR_ARGUMENT from the calling function unless `condition` holds. */
#define NDLS_REQUIRE(context, condition, ...)                                                      \
  do {                                                                                             \
    if (!(condition)) return NDLS_FAIL(context, NDLS_ERROR_ARGUMENT, __VA_ARGS__);                 \
  } while (0)

#define NDLS_REQUIRE_POINTER(context, pointer)                                                     \
  NDLS_REQUIRE(context, (pointer) != NULL, "the argument `%s` is NULL", #pointer)

/* Collective. Gives every rank the status and message of the lowest rank that failed. A failure
 * that the ranks already share passes through without communication. */
ndls_status ndls_agree(ndls_context *context, ndls_status status);

/* The checkpoint after code of the host that all ranks entered, and that may make collective calls.
 * If it failed here, this fails those calls of the other ranks until they have left it too. */
ndls_status ndls_rejoin(ndls_context *context, ndls_status status);

#define NDLS_CHECKPOINT(context) NDLS_TRY(ndls_agree(context, NDLS_OK))

/* Makes an MPI call, and returns its failure if the communicator's error handler lets it return,
 * as PETSc's does. */
#define NDLS_MPI(context, call) NDLS_TRY(ndls_mpi_status(context, call))
ndls_status ndls_mpi_status(ndls_context *context, int code);

/* Between these, PETSc returns its errors silently instead of calling the host's handler. They
 * nest, and enclose no code of the host. The second returns its argument. */
void ndls_catch_petsc_errors(void);
int ndls_restore_petsc_errors(int code);

/* Yields the error code of a PETSc call made between the two. */
#define NDLS_CATCH_PETSC(call) (ndls_catch_petsc_errors(), ndls_restore_petsc_errors((int)(call)))

/* Turns that code into a status. */
ndls_status ndls_petsc_status(ndls_context *context, int code);

/* A PETSc call that does not communicate, and one that may. */
#define NDLS_PETSC(context, call) NDLS_TRY(ndls_petsc_status(context, NDLS_CATCH_PETSC(call)))
#define NDLS_PETSC_COLLECTIVE(context, call)                                                       \
  do {                                                                                             \
    NDLS_CHECKPOINT(context);                                                                      \
    NDLS_PETSC(context, call);                                                                     \
  } while (0)

/* Passes a warning to the host on rank 0, and does nothing on the other ranks. */
NDLS_PRINTF(2, 3) void ndls_warn(const ndls_context *context, const char *format, ...);

/* snprintf(), with decimal points in any locale. */
NDLS_PRINTF(3, 4) void ndls_print_text(char *text, size_t size, const char *format, ...);

/* "(x, y)" or "(x, y, z)" for a message: `ndls_point_text(dimension, x).text`. */
typedef struct ndls_text {
  char text[96];
} ndls_text;

ndls_text ndls_point_text(int32_t dimension, const double *x);

#endif
