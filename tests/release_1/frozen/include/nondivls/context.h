/** @file
 * The context: the ranks that work together, and what went wrong last.
 */
#ifndef NONDIVLS_CONTEXT_H
#define NONDIVLS_CONTEXT_H

#include "base.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Receives a warning. The text is valid during the call only. */
typedef void (*ndls_warning_fn)(const char *message, void *user);

/** Creates a context on all the ranks that the program was started with. Collective.
 *
 * Starts MPI and PETSc unless the host has, and ends only what it started, when the program exits.
 * One thread at a time may be inside the library.
 */
NDLS_API ndls_status ndls_context_create(ndls_context **context);

/** Drops a reference and sets `*context` to NULL, which it may already be. Collective. */
NDLS_API void ndls_context_destroy(ndls_context **context);

/** The cause and place of the last failure, or "" if there was none. Local.
 *
 * The next failure replaces the text.
 */
NDLS_API const char *ndls_context_message(const ndls_context *context);

/** Sends warnings to `handler`, or nowhere if it is NULL, as at first. Local.
 *
 * Each warning is raised once, on rank 0.
 */
NDLS_API void ndls_context_set_warning_handler(ndls_context *context, ndls_warning_fn handler,
                                               void *user);

/** This rank's number, from 0. Local. */
NDLS_API int32_t ndls_context_rank(const ndls_context *context);

/** The number of ranks. Local. */
NDLS_API int32_t ndls_context_rank_count(const ndls_context *context);

#ifdef __cplusplus
}
#endif
#endif
