#include "base/context.h"

#include <stdlib.h>

#include "base/runtime.h"
#include "base/threads.h"

#define TEXT_OF(number) #number
#define VERSION_TEXT(major, minor, patch) TEXT_OF(major) "." TEXT_OF(minor) "." TEXT_OF(patch)

const char *ndls_version(void) {
  return VERSION_TEXT(NDLS_VERSION_MAJOR, NDLS_VERSION_MINOR, NDLS_VERSION_PATCH);
}

static int count_ranks_on_node(MPI_Comm comm) {
  MPI_Comm node = MPI_COMM_NULL;
  int count = 1;
  MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  MPI_Comm_size(node, &count);
  MPI_Comm_free(&node);
  return count;
}

ndls_status ndls_context_create_mpi(MPI_Comm comm, ndls_context **context) {
  int started = 0, ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (!context || !started || ended || comm == MPI_COMM_NULL) return NDLS_ERROR_ARGUMENT;
  int status = (int)ndls_start_petsc(comm);
  ndls_context *const created = calloc(1, sizeof *created);
  if (!created) status = NDLS_ERROR_MEMORY;
  MPI_Allreduce(MPI_IN_PLACE, &status, 1, MPI_INT, MPI_MAX, comm);
  if (!created || status != NDLS_OK) {
    free(created);
    return (ndls_status)status;
  }
  created->references = 1;
  created->scratch.context = created;
  MPI_Comm_dup(comm, &created->comm);
  MPI_Comm_dup(comm, &created->checkpoints);
  MPI_Comm_rank(comm, &created->rank);
  MPI_Comm_size(comm, &created->rank_count);
  created->node_rank_count = count_ranks_on_node(created->comm);
  *context = created;
  return NDLS_OK;
}

ndls_status ndls_context_create(ndls_context **context) {
  if (!context) return NDLS_ERROR_ARGUMENT;
  NDLS_TRY(ndls_start_mpi());
  return ndls_context_create_mpi(MPI_COMM_WORLD, context);
}

void ndls_context_destroy(ndls_context **context) {
  if (!context || !*context) return;
  ndls_context *const dropped = *context;
  *context = NULL;
  if (--dropped->references > 0) return;
  /* Freeing a communicator calls PETSc back, if PETSc has used it. */
  if (ndls_runtime_is_running()) {
    MPI_Comm_free(&dropped->comm);
    MPI_Comm_free(&dropped->checkpoints);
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

int32_t ndls_context_rank(const ndls_context *context) { return context ? context->rank : 0; }

int32_t ndls_context_rank_count(const ndls_context *context) {
  return context ? context->rank_count : 0;
}

MPI_Comm ndls_context_comm(const ndls_context *context) {
  return context ? context->comm : MPI_COMM_NULL;
}

ndls_mark ndls_enter(ndls_context *context) {
  context->references++; /* the call may drop the last handle that holds the context */
  ndls_catch_petsc_errors();
  ndls_limit_blas_threads();
  return ndls_scratch_mark(context);
}

ndls_status ndls_leave(ndls_context *context, ndls_mark mark, bool collective, ndls_status status) {
  const ndls_status result = collective ? ndls_agree(context, status) : status;
  ndls_scratch_release(context, mark);
  ndls_restore_blas_threads();
  ndls_restore_petsc_errors();
  ndls_context_destroy(&context);
  return result;
}
