#include "base/error.h"

#include <stdio.h>
#include <string.h>

#include "base/context.h"
#include "base/departure.h"
#include "base/runtime.h"

void ndls_format_text(char *text, size_t size, const char *format, va_list arguments) {
  const locale_t host = uselocale(ndls_c_locale());
  (void)vsnprintf(text, size, format, arguments);
  uselocale(host);
}

void ndls_print_text(char *text, size_t size, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  ndls_format_text(text, size, format, arguments);
  va_end(arguments);
}

void ndls_record_failure(ndls_context *context, ndls_status status, const char *format, ...) {
  char message[NDLS_MESSAGE_SIZE] = "";
  va_list arguments;
  va_start(arguments, format);
  ndls_format_text(message, sizeof message, format, arguments);
  va_end(arguments);
  memcpy(context->message, message, sizeof message);
  context->failure = status;
  context->failure_count++;
  context->failure_is_shared = false;
}

void ndls_warn(const ndls_context *context, const char *format, ...) {
  if (context->rank != 0 || !context->warn) return;
  char message[NDLS_MESSAGE_SIZE];
  va_list arguments;
  va_start(arguments, format);
  ndls_format_text(message, sizeof message, format, arguments);
  va_end(arguments);
  context->warn(message, context->warn_user);
}

ndls_text ndls_point_text(int32_t dimension, const double *x) {
  ndls_text point;
  if (dimension == 1) {
    ndls_print_text(point.text, sizeof point.text, "x = %.9g", x[0]);
  } else if (dimension == 2) {
    ndls_print_text(point.text, sizeof point.text, "(%.9g, %.9g)", x[0], x[1]);
  } else {
    ndls_print_text(point.text, sizeof point.text, "(%.9g, %.9g, %.9g)", x[0], x[1], x[2]);
  }
  return point;
}

ndls_status ndls_mpi_status(ndls_context *context, int code) {
  if (code == MPI_SUCCESS) return NDLS_OK;
  char text[MPI_MAX_ERROR_STRING] = "";
  int length = 0;
  (void)MPI_Error_string(code, text, &length);
  return NDLS_FAIL(context, NDLS_ERROR_DEPENDENCY, "MPI failed: %s", text);
}

/* A failure also leaves in `*all_rejoin` whether that held on every rank. */
static ndls_status share_failure(ndls_context *context, ndls_status status, int *all_rejoin) {
  int first = status == NDLS_OK ? context->rank_count : context->rank, departed = -1;
  NDLS_MPI(context, ndls_minimum_or_departure(context->checkpoints, &first, &departed));
  if (departed >= 0) {
    return NDLS_FAIL(context, NDLS_ERROR_DEPENDENCY,
                     "rank %d has exited without making this collective call", departed);
  }
  if (first == context->rank_count) return NDLS_OK;
  int shared = (int)status;
  NDLS_MPI(context, MPI_Bcast(&shared, 1, MPI_INT, first, context->checkpoints));
  NDLS_MPI(context,
           MPI_Bcast(context->message, NDLS_MESSAGE_SIZE, MPI_CHAR, first, context->checkpoints));
  NDLS_MPI(context,
           MPI_Allreduce(MPI_IN_PLACE, all_rejoin, 1, MPI_INT, MPI_LAND, context->checkpoints));
  context->failure = (ndls_status)shared;
  context->failure_count++;
  return context->failure;
}

ndls_status ndls_agree(ndls_context *context, ndls_status status) {
  if (context->rank_count == 1 || (status != NDLS_OK && context->failure_is_shared)) return status;
  int all_rejoin = false;
  const ndls_status shared = share_failure(context, status, &all_rejoin);
  /* Also where the checkpoint itself failed, since another one would fare no better. */
  if (shared != NDLS_OK) context->failure_is_shared = true;
  return shared;
}

ndls_status ndls_rejoin(ndls_context *context, ndls_status status) {
  for (int all_rejoin = context->rank_count == 1; !all_rejoin;) {
    all_rejoin = true;
    status = share_failure(context, status, &all_rejoin);
    if (status != NDLS_OK) context->failure_is_shared = true;
  }
  return status;
}

ndls_status ndls_petsc_status(ndls_context *context, int code) {
  if (code == 0) return NDLS_OK;
  ndls_status status = NDLS_ERROR_DEPENDENCY;
  if (code == PETSC_ERR_MEM) status = NDLS_ERROR_MEMORY;
  if (code == PETSC_ERR_INT_OVERFLOW) status = NDLS_ERROR_LIMIT;
  return NDLS_FAIL(context, status, "%sPETSc failed with code %d: %s",
                   status == NDLS_ERROR_MEMORY ? "out of memory: " : "", code,
                   ndls_petsc_last_error());
}

const char *ndls_status_string(ndls_status status) {
  static const char *const strings[] = {
      [NDLS_OK] = "success",
      [NDLS_ERROR_ARGUMENT] = "invalid argument",
      [NDLS_ERROR_MEMORY] = "out of memory",
      [NDLS_ERROR_FILE] = "file not accessible",
      [NDLS_ERROR_FORMAT] = "damaged or unsupported file",
      [NDLS_ERROR_MESH] = "invalid mesh",
      [NDLS_ERROR_CALLBACK] = "a callback failed",
      [NDLS_ERROR_VALUE] = "inadmissible value",
      [NDLS_ERROR_SINGULAR] = "singular system",
      [NDLS_ERROR_CONVERGENCE] = "no convergence",
      [NDLS_ERROR_LIMIT] = "beyond the library's limits",
      [NDLS_ERROR_DEPENDENCY] = "a dependency failed",
      [NDLS_ERROR_CANCELLED] = "cancelled",
  };
  return (size_t)status < sizeof strings / sizeof *strings ? strings[status] : "unknown status";
}
