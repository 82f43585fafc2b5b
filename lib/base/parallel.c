#include "base/parallel.h"

#include <limits.h>
#include <math.h>
#include <string.h>

ndls_status ndls_allreduce(ndls_context *context, void *values, int count, MPI_Datatype type,
                           MPI_Op operation) {
  NDLS_CHECKPOINT(context);
  NDLS_MPI(context, MPI_Allreduce(MPI_IN_PLACE, values, count, type, operation, context->comm));
  return NDLS_OK;
}

ndls_status ndls_broadcast(ndls_context *context, void *data, size_t bytes) {
  NDLS_CHECKPOINT(context);
  for (size_t done = 0; done < bytes; done += INT_MAX) {
    const size_t part = bytes - done < INT_MAX ? bytes - done : INT_MAX;
    NDLS_MPI(context, MPI_Bcast((char *)data + done, (int)part, MPI_BYTE, 0, context->comm));
  }
  return NDLS_OK;
}

ndls_status ndls_prefix_sum(ndls_context *context, int64_t count, int64_t *first, int64_t *total) {
  int64_t sum = count, through_here = 0;
  NDLS_TRY(ndls_allreduce(context, &sum, 1, MPI_INT64_T, MPI_SUM));
  NDLS_MPI(context, MPI_Scan(&count, &through_here, 1, MPI_INT64_T, MPI_SUM, context->comm));
  if (first) *first = through_here - count;
  if (total) *total = sum;
  return NDLS_OK;
}

ndls_status ndls_require_same(ndls_context *context, const char *name, double value) {
  NDLS_REQUIRE(context, !isnan(value), "the argument `%s` is not a number", name);
  double bounds[2] = {-value, value};
  NDLS_TRY(ndls_allreduce(context, bounds, 2, MPI_DOUBLE, MPI_MAX));
  NDLS_REQUIRE(context, -bounds[0] == bounds[1],
               "the argument `%s` differs between ranks, from %g to %g", name, -bounds[0],
               bounds[1]);
  return NDLS_OK;
}

static ndls_status create_record_type(ndls_context *context, size_t size, MPI_Datatype *type) {
  NDLS_MPI(context, MPI_Type_contiguous((int)size, MPI_BYTE, type));
  return ndls_mpi_status(context, MPI_Type_commit(type));
}

/* Turns the counts in first[1...] into offsets. */
static ndls_status accumulate(ndls_context *context, int *first) {
  for (int r = 0; r < context->rank_count; r++) {
    if (first[r + 1] > INT_MAX - first[r]) {
      return NDLS_FAIL(context, NDLS_ERROR_LIMIT, "rank %d would receive more than %d items",
                       context->rank, INT_MAX);
    }
    first[r + 1] += first[r];
  }
  return NDLS_OK;
}

static ndls_status counts_of(ndls_context *context, const int *first, int **counts) {
  NDLS_SCRATCH(context, *counts, context->rank_count);
  for (int r = 0; r < context->rank_count; r++) (*counts)[r] = first[r + 1] - first[r];
  return NDLS_OK;
}

static ndls_status all_to_all(ndls_context *context, const void *sent, const int *sent_first,
                              void *received, const int *received_first, size_t size) {
  int *sent_counts = NULL, *received_counts = NULL;
  NDLS_TRY(counts_of(context, sent_first, &sent_counts));
  NDLS_TRY(counts_of(context, received_first, &received_counts));
  NDLS_CHECKPOINT(context);
  MPI_Datatype type = MPI_DATATYPE_NULL;
  NDLS_TRY(create_record_type(context, size, &type));
  const int code = MPI_Alltoallv(sent, sent_counts, sent_first, type, received, received_counts,
                                 received_first, type, context->comm);
  MPI_Type_free(&type);
  return ndls_mpi_status(context, code);
}

/* Makes room for the records whose counts are in inbox->first[1...]. */
static ndls_status open_inbox(ndls_context *context, size_t size, ndls_inbox *inbox) {
  NDLS_TRY(accumulate(context, inbox->first));
  inbox->count = inbox->first[context->rank_count];
  inbox->records = ndls_pool_allocate(&context->scratch, inbox->count, size);
  return inbox->records ? NDLS_OK : NDLS_ERROR_MEMORY;
}

ndls_status ndls_exchange(ndls_context *context, int32_t count, const int32_t *ranks,
                          const void *records, size_t size, ndls_inbox *inbox) {
  *inbox = (ndls_inbox){.sent_count = count};
  NDLS_SCRATCH(context, inbox->first, context->rank_count + 1);
  NDLS_SCRATCH(context, inbox->sent_first, context->rank_count + 1);
  NDLS_SCRATCH(context, inbox->sent_slots, count);
  for (int32_t i = 0; i < count; i++) {
    NDLS_ASSERT(ranks[i] >= 0 && ranks[i] < context->rank_count);
    inbox->sent_slots[i] = inbox->sent_first[ranks[i] + 1]++;
  }
  NDLS_CHECKPOINT(context);
  NDLS_MPI(context, MPI_Alltoall(inbox->sent_first + 1, 1, MPI_INT, inbox->first + 1, 1, MPI_INT,
                                 context->comm));
  NDLS_TRY(accumulate(context, inbox->sent_first));
  NDLS_TRY(open_inbox(context, size, inbox));

  const ndls_mark mark = ndls_scratch_mark(context);
  char *sorted = NULL;
  NDLS_SCRATCH(context, sorted, count * (int64_t)size);
  for (int32_t i = 0; i < count; i++) {
    inbox->sent_slots[i] += inbox->sent_first[ranks[i]];
    memcpy(sorted + (size_t)inbox->sent_slots[i] * size, (const char *)records + (size_t)i * size,
           size);
  }
  NDLS_TRY(all_to_all(context, sorted, inbox->sent_first, inbox->records, inbox->first, size));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_reply(ndls_context *context, const ndls_inbox *inbox, const void *replies,
                       size_t size, void *answers) {
  const ndls_mark mark = ndls_scratch_mark(context);
  char *sorted = NULL;
  NDLS_SCRATCH(context, sorted, inbox->sent_count * (int64_t)size);
  NDLS_TRY(all_to_all(context, replies, inbox->first, sorted, inbox->sent_first, size));
  for (int32_t i = 0; i < inbox->sent_count; i++) {
    memcpy((char *)answers + (size_t)i * size, sorted + (size_t)inbox->sent_slots[i] * size, size);
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_allgather(ndls_context *context, int32_t count, const void *records, size_t size,
                           ndls_inbox *inbox) {
  *inbox = (ndls_inbox){0};
  NDLS_SCRATCH(context, inbox->first, context->rank_count + 1);
  NDLS_CHECKPOINT(context);
  NDLS_MPI(context, MPI_Allgather(&count, 1, MPI_INT, inbox->first + 1, 1, MPI_INT, context->comm));
  NDLS_TRY(open_inbox(context, size, inbox));
  int *counts = NULL;
  NDLS_TRY(counts_of(context, inbox->first, &counts));
  NDLS_CHECKPOINT(context);
  MPI_Datatype type = MPI_DATATYPE_NULL;
  NDLS_TRY(create_record_type(context, size, &type));
  const int code = MPI_Allgatherv(records, count, type, inbox->records, counts, inbox->first, type,
                                  context->comm);
  MPI_Type_free(&type);
  return ndls_mpi_status(context, code);
}
