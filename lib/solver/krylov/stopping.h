/* When CG stops. It solves A δ = b for the step δ from a first guess, where J takes the value
 * `energy`. Then J(guess + δ) = energy − 2 δ·b + δ·A δ = η² + (algebraic error)². */
#ifndef NDLS_SOLVER_KRYLOV_STOPPING_H
#define NDLS_SOLVER_KRYLOV_STOPPING_H

#include <petscksp.h>

#include "solver/system.h"

/* The algebraic error must fall below `rtol` times the norm of the solution, and below `fraction`
 * times η: both if `both`, else either. */
typedef struct ndls_goal {
  double rtol, fraction;
  bool both;
} ndls_goal;

/* The goal for these tolerances, or the default one if both are zero. */
ndls_goal ndls_goal_for(const ndls_space *space, double rtol, double fraction);

/* What one product with A tells of a step. */
typedef struct ndls_audit {
  double energy;   /* J after the step */
  double noise;    /* how far rounding in A may have moved that value */
  double norm;     /* of the step */
  double residual; /* in the inverse of the diagonal: about the error or less */
} ndls_audit;

/* The iterations over which CG's rate is taken, since that of a single one varies widely. */
enum { NDLS_RATE_WINDOW = 8 };

typedef struct ndls_stopping {
  const ndls_linear_system *system;
  double energy, guess_norm, guess_noise;
  ndls_goal goal;
  /* CG gives up for a better preconditioner, which takes `switch_cost` iterations to build and
   * then `other_per_digit`, once that promises to be faster. */
  double switch_cost, other_per_digit;
  int32_t warm_up; /* the iterations before it first looks ahead */

  double norm;       /* of the solution; 0 before the first iteration */
  double eta;        /* a bound on η */
  bool eta_is_noise; /* η is too small to be told from this first guess */
  bool natural;      /* the KSP's norm estimates the algebraic error */
  bool stalled;      /* CG gave up */
  bool broke_down;   /* the preconditioner proved not to be positive definite */
  bool is_watched;   /* some rank has a progress handler */
  ndls_status cancellation;
  double first_error, error, history[NDLS_RATE_WINDOW + 1];
  ndls_audit audit;
  PetscInt audited_iteration;
} ndls_stopping;

/* Collective. Fills stopping->audit, with one product. */
PetscErrorCode ndls_audit_step(ndls_stopping *stopping, const double *step);

/* Whether the audit bears out CG's claim, which an indefinite preconditioner can falsify. */
bool ndls_residual_confirms(ndls_stopping *stopping);

/* A convergence test for KSP, whose context is an ndls_stopping. */
PetscErrorCode ndls_stopping_test(KSP ksp, PetscInt iteration, PetscReal norm,
                                  KSPConvergedReason *reason, void *context);

/* Whether the goal can only be met by another solve, from the result of this one. */
bool ndls_needs_refinement(const ndls_stopping *stopping);

#endif
