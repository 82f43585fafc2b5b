/* PETSc's KSP on the library's matrix and preconditioners. */
#ifndef NDLS_SOLVER_KRYLOV_H
#define NDLS_SOLVER_KRYLOV_H

#include "form/system.h"
#include "solver/preconditioner.h"
#include "solver/stopping.h"

typedef struct ndls_solver_settings {
  ndls_solver solver;
  double rtol, estimator_fraction;
  int32_t max_iterations;
  bool reuse_preconditioner;
} ndls_solver_settings;

typedef struct ndls_krylov {
  ndls_object object;
  ndls_system *system;
  PetscOptions options;
  bool options_were_checked;
  KSP ksp;
  Mat shell;
  Mat assembled; /* only for a preconditioner that the user chose */
  Vec b, x;
  ndls_smoother smoother;
  ndls_preconditioner *preconditioner;
  /* Whoever changes the matrix clears the first. */
  bool smoother_is_current, preconditioner_is_current;
  ndls_stopping stopping;
} ndls_krylov;

/* Collective. Held by the scratch. `options` may be NULL. */
ndls_status ndls_krylov_create(ndls_system *system, const char *options, ndls_krylov **krylov);

/* Collective. Solves the system as assembled at the unknowns `guess`, or at zero for NULL. Leaves
 * the step in `step` and what is known of it in krylov->stopping, and adds to the report. */
ndls_status ndls_krylov_solve(ndls_krylov *krylov, const ndls_solver_settings *settings,
                              const double *guess, double *step, ndls_report *report);

#endif
