/* Collective operations on a context's ranks. Each starts with a checkpoint. */
#ifndef NDLS_BASE_PARALLEL_H
#define NDLS_BASE_PARALLEL_H

#include "base/context.h"

/* MPI_Allreduce in place. */
ndls_status ndls_allreduce(ndls_context *context, void *values, int count, MPI_Datatype type,
                           MPI_Op operation);

/* Copies bytes from rank 0 to the others. */
ndls_status ndls_broadcast(ndls_context *context, void *data, size_t bytes);

/* The sum of `count` over the lower ranks, and over all. Either output may be NULL. */
ndls_status ndls_prefix_sum(ndls_context *context, int64_t count, int64_t *first, int64_t *total);

/* Fails unless every rank passed the same `value` for the argument called `name`. */
ndls_status ndls_require_same(ndls_context *context, const char *name, double value);

/* Records received from other ranks, in scratch memory: those of rank r, in the order sent, are
 * first[r] to first[r + 1] - 1. */
typedef struct ndls_inbox {
  int32_t count;
  void *records;
  int *first;
  /* For ndls_reply(). */
  int32_t sent_count;
  int32_t *sent_slots;
  int *sent_first;
} ndls_inbox;

/* Sends record i, of `size` bytes, to ranks[i]. */
ndls_status ndls_exchange(ndls_context *context, int32_t count, const int32_t *ranks,
                          const void *records, size_t size, ndls_inbox *inbox);

/* Returns one answer of `size` bytes per record received: answers[i] is that to record i sent. */
ndls_status ndls_reply(ndls_context *context, const ndls_inbox *inbox, const void *replies,
                       size_t size, void *answers);

/* Gives every rank the records of all. */
ndls_status ndls_allgather(ndls_context *context, int32_t count, const void *records, size_t size,
                           ndls_inbox *inbox);

#endif
