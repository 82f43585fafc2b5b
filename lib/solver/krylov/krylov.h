/* PETSc's KSP on a linear system: CG with the library's preconditioners, if the system is definite.
 */
#ifndef NDLS_SOLVER_KRYLOV_KRYLOV_H
#define NDLS_SOLVER_KRYLOV_KRYLOV_H

#include "solver/krylov/stopping.h"
#include "solver/preconditioner.h"

typedef struct ndls_solver_settings {
  ndls_solver solver;
  double rtol, estimator_fraction;
  int32_t max_iterations;
  bool reuse_preconditioner;
  int32_t repeats; /* the later solves that a loop expects with the same matrix */
} ndls_solver_settings;

typedef struct ndls_krylov {
  ndls_object object;
  ndls_linear_system *system;
  PetscOptions options;
  bool options_were_checked;
  KSP ksp;
  Mat shell;
  Mat assembled; /* only for a preconditioner that the user chose */
  Vec b, x;
  ndls_smoothing smoothing;
  ndls_preconditioner *preconditioner;
  /* Whoever changes the matrix clears the first, and the others follow. */
  bool operator_is_current, smoother_is_current, preconditioner_is_current;
  ndls_stopping stopping;
} ndls_krylov;

/* Collective. Held by the scratch. `options` may be NULL. */
ndls_status ndls_krylov_create(ndls_linear_system *system, const char *options,
                               ndls_krylov **krylov);

/* Applies the settings, over which the active options go. `ours` tells whether the KSP still has
 * the library's preconditioner. */
PetscErrorCode ndls_krylov_configure(ndls_krylov *krylov, const ndls_solver_settings *settings,
                                     bool *ours);

/* Collective. One run of the KSP, whose true residual is then checked. Adds to the report. Fails
 * with NDLS_ERROR_CONVERGENCE also when it gives up by itself. */
ndls_status ndls_krylov_run(ndls_krylov *krylov, double *step, bool from_zero, ndls_report *report);

#endif
