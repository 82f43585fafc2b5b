/* The monitors that a host has set on the library's KSP. */
#ifndef NDLS_SOLVER_KRYLOV_MONITORS_H
#define NDLS_SOLVER_KRYLOV_MONITORS_H

#include <petscksp.h>

#include "base/context.h"

/* Until the scratch is released, they run under the host's error handler and not the library's. */
ndls_status ndls_wrap_monitors(ndls_context *context, KSP ksp);

#endif
