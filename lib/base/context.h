/* The context, and the frame around every public call. */
#ifndef NDLS_BASE_CONTEXT_H
#define NDLS_BASE_CONTEXT_H

#include <nondivls/nondivls_mpi.h>

#include "base/attachments.h"
#include "base/error.h"
#include "base/pool.h"

enum { NDLS_MESSAGE_SIZE = 1024 };

struct ndls_context {
  ndls_context *self; /* where any other handle has its context */
  int64_t references;
  MPI_Comm comm;
  MPI_Comm checkpoints; /* for ndls_agree() alone, so that it can never meet another operation */
  int rank, rank_count;
  int node_rank_count;           /* of the ranks that share memory with this one */
  ndls_pool scratch;             /* released when the public call that filled it ends */
  ndls_pool lasting;             /* the same, but never earlier */
  struct ndls_fit_store *fits;   /* NULL, or the present call's, in that pool */
  ndls_attachments *attachments; /* counted, or NULL */
  ndls_attachment *retired;      /* of any handle: replaced during the calls in progress */
  int32_t call_depth;
  ndls_warning_fn warn;
  void *warn_user;
  ndls_progress_fn progress;
  void *progress_user;
  /* NULL, or a run's check of A. */
  void (*watch_terms)(const ndls_points *at, const ndls_terms *terms, int32_t control, void *user);
  void *watch_user;
  int32_t batch_size;  /* 0 for the default */
  ndls_status failure; /* the last one */
  int64_t failure_count;
  bool failure_is_shared;
  int64_t kept_failure; /* the count of one whose message outlasts the success of its call */
  char message[NDLS_MESSAGE_SIZE];
};

/* Functions that need much scratch memory, or run in a loop, give it back early with these. */
static inline ndls_mark ndls_scratch_mark(const ndls_context *context) {
  return context->scratch.newest;
}

static inline void ndls_scratch_release(ndls_context *context, ndls_mark mark) {
  ndls_pool_release(&context->scratch, mark);
}

#define NDLS_SCRATCH(context, pointer, count) NDLS_ALLOCATE(&(context)->scratch, pointer, count)

/* The number of points that a callback should get at a time, where `usual` suits compiled code. */
static inline int32_t ndls_batch_size(const ndls_context *context, int32_t usual) {
  return context->batch_size > 0 ? context->batch_size : usual;
}

/* Local. Calls the progress handler, if there is one, and fails if that cancels. */
ndls_status ndls_report_progress(ndls_context *context, ndls_stage stage, double fraction,
                                 int32_t iteration);

enum { NDLS_UNCONTROLLED = -1, NDLS_LINEARIZED = -2 };

/* Local. Shows a run the terms that a callback gave, under a control or one of the two above. */
static inline void ndls_show_terms(const ndls_points *at, const ndls_terms *terms,
                                   int32_t control) {
  if (at->context->watch_terms)
    at->context->watch_terms(at, terms, control, at->context->watch_user);
}

/* A public call in progress. */
typedef struct ndls_call_frame {
  ndls_context *context;
  ndls_mark mark, lasting_mark;
  struct ndls_fit_store *fits;     /* of the enclosing call, whose data may be others */
  char message[NDLS_MESSAGE_SIZE]; /* as the call found it */
} ndls_call_frame;

void ndls_enter(ndls_context *context, ndls_call_frame *frame);

/* A call that succeeds leaves the message as it found it. So code may recover from a failure, as a
 * line search does, and need not cover its traces. */
ndls_status ndls_leave(const ndls_call_frame *frame, bool collective, ndls_status status);

/* The whole body of a public function: runs `call` in a frame and returns its status. Frames
 * nest. A collective `call` changes what its caller sees only after a last NDLS_CHECKPOINT. */
#define NDLS_FRAME(context, collective, call)                                                      \
  ndls_context *const context_ = (context);                                                        \
  if (!context_) return NDLS_ERROR_ARGUMENT;                                                       \
  ndls_call_frame frame_;                                                                          \
  ndls_enter(context_, &frame_);                                                                   \
  return ndls_leave(&frame_, collective, call)

#define NDLS_COLLECTIVE(context, call) NDLS_FRAME(context, true, call)
#define NDLS_LOCAL(context, call) NDLS_FRAME(context, false, call)

#endif
