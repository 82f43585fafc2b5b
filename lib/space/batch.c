#include "space/batch.h"

#include <math.h>
#include <string.h>

#include "mesh/mesh.h"

enum { VALUE_ARRAYS = 1 + 3 + 9 };

ndls_status ndls_batch_init(ndls_context *context, int32_t dimension, int32_t capacity, double time,
                            ndls_batch *batch) {
  *batch = (ndls_batch){.capacity = capacity};
  NDLS_SCRATCH(context, batch->tag, capacity);
  NDLS_SCRATCH(context, batch->cell, capacity);
  NDLS_SCRATCH(context, batch->h, capacity);
  batch->points = (ndls_points){.dimension = dimension,
                                .tag = batch->tag,
                                .cell = batch->cell,
                                .h = batch->h,
                                .time = time,
                                .context = context};
  /* One block, so that one call clears it. */
  NDLS_SCRATCH(context, batch->values.u, (int64_t)VALUE_ARRAYS * capacity);
  for (int64_t i = 0; i < 3; i++) {
    NDLS_SCRATCH(context, batch->x[i], capacity);
    NDLS_SCRATCH(context, batch->normal[i], capacity);
    batch->points.x[i] = batch->x[i];
    batch->points.normal[i] = batch->normal[i];
    batch->values.gradient[i] = batch->values.u + (1 + i) * capacity;
    for (int64_t j = 0; j < 3; j++) {
      batch->values.hessian[i][j] = batch->values.u + (4 + 3 * i + j) * capacity;
    }
  }
  return NDLS_OK;
}

ndls_status ndls_batch_init_on(const ndls_mesh *mesh, int32_t capacity, double time,
                               ndls_batch *batch) {
  NDLS_TRY(ndls_batch_init(mesh->object.context, mesh->dimension, capacity, time, batch));
  batch->points.mesh = mesh;
  return NDLS_OK;
}

ndls_text ndls_points_text(const ndls_points *at, int32_t q) {
  return ndls_point_text(at->dimension, (const double[]){at->x[0][q], at->x[1][q], at->x[2][q]});
}

static int explain(const ndls_points *at, int32_t q, const char *reason, ndls_status status) {
  if (!at) return 1;
  const char *const text = reason ? reason : "a callback failed";
  if (q >= 0 && q < at->count) {
    ndls_record_failure(at->context, status, "%s at %s", text, ndls_points_text(at, q).text);
  } else {
    ndls_record_failure(at->context, status, "%s", text);
  }
  return 1;
}

int ndls_points_fail(const ndls_points *at, int32_t q, const char *reason) {
  return explain(at, q, reason, NDLS_ERROR_CALLBACK);
}

int ndls_points_reject(const ndls_points *at, int32_t q, const char *reason) {
  return explain(at, q, reason, NDLS_ERROR_VALUE);
}

ndls_status ndls_callback_status(const ndls_points *at, const char *name, int result,
                                 int64_t failures_before) {
  if (result == 0) return NDLS_OK;
  if (at->context->failure_count != failures_before) return at->context->failure;
  return NDLS_FAIL(at->context, NDLS_ERROR_CALLBACK,
                   "the callback for %s returned %d on the batch of points that starts at %s", name,
                   result, ndls_points_text(at, 0).text);
}

/* Only an exponent of all ones carries into the sign bit. Unlike isfinite(), this vectorizes. */
static bool are_finite(int32_t count, const double *values) {
  const uint64_t one = (uint64_t)1 << 52, exponent = 0x7ff * one;
  uint64_t carries = 0;
  for (int32_t q = 0; q < count; q++) {
    uint64_t bits = 0;
    memcpy(&bits, &values[q], sizeof bits);
    carries |= (bits & exponent) + one;
  }
  return carries >> 63 == 0;
}

ndls_status ndls_require_finite(const ndls_points *at, const char *name, const double *values) {
  if (are_finite(at->count, values)) return NDLS_OK;
  for (int32_t q = 0; q < at->count; q++) {
    if (isfinite(values[q])) continue;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE, "%s is not finite (%s) at %s", name,
                     isnan(values[q]) ? "NaN" : "infinite", ndls_points_text(at, q).text);
  }
  return NDLS_OK;
}

static ndls_status require_finite_derivative(const ndls_points *at, const char *derivative,
                                             const char *name, const double *values) {
  if (ndls_require_finite(at, name, values) == NDLS_OK) return NDLS_OK;
  return NDLS_FAIL(at->context, NDLS_ERROR_VALUE, "the %s of %s", derivative, at->context->message);
}

ndls_status ndls_batch_call(ndls_batch *batch, const char *name, ndls_function_fn function,
                            void *user, int32_t derivatives) {
  const ndls_points *const at = &batch->points;
  const ndls_values *const values = &batch->values;
  batch->points.derivatives = derivatives;
  memset(values->u, 0, (size_t)VALUE_ARRAYS * batch->capacity * sizeof(double));
  ndls_values out = *values; /* a copy, whose pointers the callback may advance */
  NDLS_TRY_CALLBACK(at, name, function(at, &out, user));
  NDLS_TRY(ndls_require_finite(at, name, values->u));
  for (int32_t i = 0; derivatives >= 1 && i < at->dimension; i++) {
    NDLS_TRY(require_finite_derivative(at, "gradient", name, values->gradient[i]));
    for (int32_t j = 0; derivatives >= 2 && j < at->dimension; j++) {
      NDLS_TRY(require_finite_derivative(at, "Hessian", name, values->hessian[i][j]));
    }
  }
  return NDLS_OK;
}
