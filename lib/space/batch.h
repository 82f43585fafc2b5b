/* Storage for a batch of points, and the calling of the host's callbacks on it. */
#ifndef NDLS_SPACE_BATCH_H
#define NDLS_SPACE_BATCH_H

#include <nondivls/callback.h>

#include "base/context.h"

/* The library fills the arrays and `points.count`; callbacks see them through `points`. */
typedef struct ndls_batch {
  ndls_points points;
  int32_t capacity;
  double *x[3], *normal[3], *h;
  int32_t *tag, *cell;
  ndls_values values;
} ndls_batch;

/* Room for `capacity` points, in scratch memory. */
ndls_status ndls_batch_init(ndls_context *context, int32_t dimension, int32_t capacity, double time,
                            ndls_batch *batch);

/* The same for points in the cells of `mesh`. */
ndls_status ndls_batch_init_on(const ndls_mesh *mesh, int32_t capacity, double time,
                               ndls_batch *batch);

/* Fills batch->values up to the given derivatives. `name` is the function's role, for messages. */
ndls_status ndls_batch_call(ndls_batch *batch, const char *name, ndls_function_fn function,
                            void *user, int32_t derivatives);

/* The status for a callback's `result`. `failures_before` is the context's failure_count before
 * the callback: a failure recorded since, as by NDLS_FAIL in one of the library's own callbacks,
 * keeps its status and message. */
ndls_status ndls_callback_status(const ndls_points *at, const char *name, int result,
                                 int64_t failures_before);

/* Makes the `call` of a callback, and returns its failure. */
#define NDLS_TRY_CALLBACK(at, name, call)                                                          \
  do {                                                                                             \
    const int64_t failures_ = (at)->context->failure_count;                                        \
    NDLS_TRY(ndls_callback_status(at, name, call, failures_));                                     \
  } while (0)

/* Fails with NDLS_ERROR_VALUE, naming the point, unless all `at->count` values are finite. */
ndls_status ndls_require_finite(const ndls_points *at, const char *name, const double *values);

/* The coordinates of point q, for a message. */
ndls_text ndls_points_text(const ndls_points *at, int32_t q);

#endif
