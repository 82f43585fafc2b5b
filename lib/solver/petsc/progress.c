#include "solver/petsc/progress.h"

#include "base/parallel.h"
#include "base/runtime.h"

ndls_status ndls_report_from_petsc(ndls_context *context, ndls_stage stage, double fraction,
                                   int32_t iteration) {
  (void)ndls_restore_petsc_errors(0);
  const ndls_status status = ndls_report_progress(context, stage, fraction, iteration);
  ndls_catch_petsc_errors();
  return ndls_agree(context, status);
}
