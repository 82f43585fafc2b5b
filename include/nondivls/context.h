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

/** What a call is busy with. A solve has the first five once or more. Later releases may add
 * values. */
typedef enum ndls_stage {
  NDLS_STAGE_INSPECTION = 0, /**< "inspection": looking at the equation's terms, as for weights. */
  NDLS_STAGE_ASSEMBLY = 1,   /**< "assembly": computing the matrix or the right-hand side. */
  NDLS_STAGE_SETUP = 2,      /**< "setup": building the preconditioner, or a factorization. */
  NDLS_STAGE_SOLVE = 3,      /**< "solve": iterating on the linear system. */
  NDLS_STAGE_ESTIMATE = 4,   /**< "estimate": computing η, the imbalance or an integral norm. */
  NDLS_STAGE_OUTPUT = 5      /**< "output": about to write a file, in ndls_run_solve() only. */
} ndls_stage;

/** How far a call has come. It is valid during the handler only. */
typedef struct ndls_progress {
  ndls_stage stage;  /**< The present stage. */
  const char *name;  /**< Its name, in static storage. */
  double fraction;   /**< The share of it that this rank has done, from 0 to 1; NaN if unknown. */
  int32_t iteration; /**< That of the linear solver, from 0; 0 in the other stages. */
} ndls_progress;

/** Sees the progress of a call. Returns 0, or anything else to cancel the call.
 *
 * Ranks are called at different times, so it makes no collective call.
 */
typedef int (*ndls_progress_fn)(const ndls_progress *progress, void *user);

/** Creates a context on all the ranks that the program was started with. Collective.
 *
 * Starts MPI and PETSc unless the host has, and ends only what it started, when the program exits.
 * One thread at a time may be inside the library.
 */
NDLS_API ndls_status ndls_context_create(ndls_context **context);

/** Takes one more reference, and returns `context`. Collective. */
NDLS_API ndls_context *ndls_context_retain(ndls_context *context);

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

/** Reports this rank's progress to `handler`, or nowhere if it is NULL, as at first. Local.
 *
 * It is called when a stage begins, after every few thousand quadrature points, and at every
 * iteration of the linear solver. It is not called inside a factorization, nor while a mesh is
 * made or a file is read or written.
 *
 * If it cancels on any rank, the call returns #NDLS_ERROR_CANCELLED on all of them. As after any
 * failure, the handles stay as they were and the call may be made again.
 */
NDLS_API void ndls_context_set_progress_handler(ndls_context *context, ndls_progress_fn handler,
                                                void *user);

/** Gives callbacks about this many points at a time, up to 2²⁰, or the default for 0. Local.
 *
 * The default, a few hundred, suits compiled code. An interpreter needs thousands to hide the cost
 * of a call. Results change by rounding at most. Searches, as along a level set, keep their sizes.
 */
NDLS_API ndls_status ndls_context_set_batch_size(ndls_context *context, int32_t points);

/** This rank's number, from 0. Local. */
NDLS_API int32_t ndls_context_rank(const ndls_context *context);

/** The number of ranks. Local. */
NDLS_API int32_t ndls_context_rank_count(const ndls_context *context);

#ifdef __cplusplus
}
#endif
#endif
