#include "base/context.h"

#include <stdlib.h>
#include <string.h>

#include "base/runtime.h"
#include "base/spare_pages.h"
#include "base/threads.h"

#define TEXT_OF(number) #number
#define VERSION_TEXT(major, minor, patch) TEXT_OF(major) "." TEXT_OF(minor) "." TEXT_OF(patch)

const char *ndls_version(void) {
  return VERSION_TEXT(NDLS_VERSION_MAJOR, NDLS_VERSION_MINOR, NDLS_VERSION_PATCH);
}

/* Returns whether MPI did all of it. */
static bool join_ranks(MPI_Comm comm, ndls_context *context) {
  MPI_Comm node = MPI_COMM_NULL;
  return !(MPI_Comm_dup(comm, &context->comm) || MPI_Comm_dup(comm, &context->checkpoints) ||
           MPI_Comm_rank(comm, &context->rank) || MPI_Comm_size(comm, &context->rank_count) ||
           MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node) ||
           MPI_Comm_size(node, &context->node_rank_count) || MPI_Comm_free(&node));
}

ndls_status ndls_context_create_mpi(MPI_Comm comm, ndls_context **context) {
  int started = 0, ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (!context || !started || ended || comm == MPI_COMM_NULL) return NDLS_ERROR_ARGUMENT;
  int status = (int)ndls_start_petsc(comm);
  ndls_context *created = calloc(1, sizeof *created);
  if (!created) status = NDLS_ERROR_MEMORY;
  if (MPI_Allreduce(MPI_IN_PLACE, &status, 1, MPI_INT, MPI_MAX, comm) != MPI_SUCCESS)
    status = NDLS_ERROR_DEPENDENCY;
  if (!created || status != NDLS_OK) {
    free(created);
    return (ndls_status)status;
  }
  created->self = created;
  created->references = 1;
  created->scratch.context = created->lasting.context = created;
  created->comm = created->checkpoints = MPI_COMM_NULL;
  if (!join_ranks(comm, created)) {
    ndls_context_destroy(&created);
    return NDLS_ERROR_DEPENDENCY;
  }
  *context = created;
  return NDLS_OK;
}

ndls_status ndls_context_create(ndls_context **context) {
  if (!context) return NDLS_ERROR_ARGUMENT;
  NDLS_TRY(ndls_start_mpi());
  return ndls_context_create_mpi(MPI_COMM_WORLD, context);
}

/* A rank that leaves alone has messages waiting, for which MPICH would abort. */
static void free_communicator(MPI_Comm *comm) {
  if (*comm == MPI_COMM_NULL) return;
  MPI_Comm_set_errhandler(*comm, MPI_ERRORS_RETURN);
  MPI_Comm_free(comm);
}

ndls_context *ndls_context_retain(ndls_context *context) {
  if (context) context->references++;
  return context;
}

void ndls_context_destroy(ndls_context **context) {
  if (!context || !*context) return;
  ndls_context *const dropped = *context;
  *context = NULL;
  if (--dropped->references > 0) return;
  ndls_attachments_release(dropped->attachments);
  /* Freeing a communicator calls PETSc back, if PETSc has used it. */
  if (ndls_runtime_is_running()) {
    free_communicator(&dropped->comm);
    free_communicator(&dropped->checkpoints);
  }
  free(dropped);
}

const char *ndls_context_message(const ndls_context *context) {
  return context ? context->message : "there is no context";
}

void ndls_context_set_warning_handler(ndls_context *context, ndls_warning_fn handler, void *user) {
  if (!context) return;
  context->warn = handler;
  context->warn_user = user;
}

void ndls_context_set_progress_handler(ndls_context *context, ndls_progress_fn handler,
                                       void *user) {
  if (!context) return;
  context->progress = handler;
  context->progress_user = user;
}

static ndls_status set_batch_size(ndls_context *context, int32_t points) {
  enum { MOST_POINTS = 1 << 20 }; /* far from where an index into a batch's arrays overflows */
  NDLS_REQUIRE(context, points >= 0 && points <= MOST_POINTS,
               "the batch size must be from 0 to %d, not %d", MOST_POINTS, points);
  context->batch_size = points;
  return NDLS_OK;
}

ndls_status ndls_context_set_batch_size(ndls_context *context, int32_t points) {
  NDLS_LOCAL(context, set_batch_size(context, points));
}

ndls_status ndls_report_progress(ndls_context *context, ndls_stage stage, double fraction,
                                 int32_t iteration) {
  static const char *const names[] = {"inspection", "assembly", "setup",
                                      "solve",      "estimate", "output"};
  if (!context->progress) return NDLS_OK;
  const ndls_progress progress = {stage, names[stage], fraction, iteration};
  if (context->progress(&progress, context->progress_user) == 0) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_CANCELLED,
                   "the progress handler cancelled the call in the stage `%s`", progress.name);
}

int32_t ndls_context_rank(const ndls_context *context) { return context ? context->rank : 0; }

int32_t ndls_context_rank_count(const ndls_context *context) {
  return context ? context->rank_count : 0;
}

MPI_Comm ndls_context_comm(const ndls_context *context) {
  return context ? context->comm : MPI_COMM_NULL;
}

void ndls_enter(ndls_context *context, ndls_call_frame *frame) {
  context->references++; /* the call may drop the last handle that holds the context */
  context->call_depth++;
  ndls_limit_blas_threads();
  ndls_open_spare_pages();
  frame->context = context;
  frame->mark = ndls_scratch_mark(context);
  frame->lasting_mark = context->lasting.newest;
  frame->fits = context->fits;
  context->fits = NULL;
  memcpy(frame->message, context->message, strlen(context->message) + 1);
}

ndls_status ndls_leave(const ndls_call_frame *frame, bool collective, ndls_status status) {
  ndls_context *context = frame->context;
  const ndls_status result = collective ? ndls_agree(context, status) : status;
  if (result == NDLS_OK && context->kept_failure != context->failure_count)
    memcpy(context->message, frame->message, strlen(frame->message) + 1);
  ndls_scratch_release(context, frame->mark);
  ndls_pool_release(&context->lasting, frame->lasting_mark);
  context->fits = frame->fits;
  if (--context->call_depth == 0) ndls_free_attachments(&context->retired);
  ndls_close_spare_pages();
  ndls_restore_blas_threads();
  ndls_context_destroy(&context);
  return result;
}
