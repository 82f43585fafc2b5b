/* Progress from within a KSP. */
#ifndef NDLS_SOLVER_PETSC_PROGRESS_H
#define NDLS_SOLVER_PETSC_PROGRESS_H

#include "base/context.h"

/* Collective, since no rank may leave the KSP alone. The host's handler gets its error handler. */
ndls_status ndls_report_from_petsc(ndls_context *context, ndls_stage stage, double fraction,
                                   int32_t iteration);

#endif
