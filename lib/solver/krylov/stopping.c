#include "solver/krylov/stopping.h"

#include <float.h>
#include <math.h>

#include "solver/petsc/progress.h"

/* No iteration gets nearer than this, relative to the solution. */
static const double ROUNDING = 4 * DBL_EPSILON;
static const double SUM_ROUNDING = 1e-12; /* of J, a sum over all cells, relative to itself */
static const double STEP_ROUNDING = 1e3;  /* a step below so many ROUNDINGs is not worth another */
static const double DEFAULT_RTOL = 1e-8;  /* half the digits, however coarse the mesh */
static const double DEFAULT_REDUCTION = 1e-12; /* of a norm that can hide a far larger error */
static const double NOISE_SHARE = 1e-3; /* of an η that is noise: what one solve of several gains */

/* By default the algebraic error must not show in ‖u − u_h‖. With h the relative spacing of the
 * nodes, it may be larger in L² than in the norm of J by 1/h, and from degree 3 on ‖u − u_h‖ is
 * smaller than η by another h. Of that bound it gets a share. */
ndls_goal ndls_goal_for(const ndls_space *space, double rtol, double fraction) {
  if (rtol > 0 || fraction > 0) return (ndls_goal){rtol, fraction, false};
  const double h = pow((double)space->unknowns.halo.total, -1.0 / space->mesh->dimension);
  const double share = 0.05;
  return (ndls_goal){DEFAULT_RTOL, space->degree <= 2 ? share * h : share * h * h, true};
}

PetscErrorCode ndls_audit_step(ndls_stopping *s, const double *step) {
  const ndls_halo *const halo = s->system->layout.unknowns;
  const double *const b = s->system->rhs, *const diagonal = s->system->diagonal;
  double *const r = s->system->work.residual;
  PetscCall(s->system->operations->multiply(s->system, step, r));
  enum { LOAD, SQUARE, SIZE, RESIDUAL, SUMS };
  double sums[SUMS] = {0};
  for (int32_t i = 0; i < halo->owned; i++) {
    sums[LOAD] += step[i] * b[i];
    sums[SQUARE] += step[i] * r[i];
    sums[SIZE] += step[i] * fabs(diagonal[i]) * step[i];
    sums[RESIDUAL] += (b[i] - r[i]) / fabs(diagonal[i]) * (b[i] - r[i]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, halo->context->comm));
  s->audit = (ndls_audit){.energy = s->energy - 2 * sums[LOAD] + sums[SQUARE],
                          .noise = SUM_ROUNDING * s->energy + ROUNDING * sums[SIZE],
                          .norm = sqrt(fabs(sums[SQUARE])),
                          .residual = sqrt(fabs(sums[RESIDUAL]))};
  return 0;
}

/* The algebraic error that meets the goal, by what is known so far. */
static double target(const ndls_stopping *s) {
  const double by_norm = s->goal.rtol * s->norm;
  /* The solve goes on from here with a new right-hand side, free of that noise. */
  if (s->eta_is_noise)
    return fmax(ROUNDING * s->norm, fmax(NOISE_SHARE * s->eta, s->goal.both ? 0 : by_norm));
  const double by_eta = s->goal.fraction * s->eta;
  return fmax(ROUNDING * s->norm, s->goal.both ? fmin(by_norm, by_eta) : fmax(by_norm, by_eta));
}

/* Only a gross miss counts: CG's norm is an estimate, to within `slack`. Other norms promise half
 * the digits of their reduction, up to `finest`. And the residual has rounding of its own. */
bool ndls_residual_confirms(ndls_stopping *s) {
  const double slack = 100, finest = 1e-6, share_of_noise = 1e-5;
  s->norm = fmax(s->norm, hypot(s->guess_norm, s->audit.norm));
  const double allowed =
      s->natural ? slack * target(s) : fmax(sqrt(s->goal.rtol), finest) * s->norm;
  return s->audit.residual <= allowed + share_of_noise * sqrt(s->audit.noise);
}

bool ndls_needs_refinement(const ndls_stopping *s) {
  const bool step_is_rounding = s->audit.norm <= STEP_ROUNDING * ROUNDING * s->norm;
  const bool meets_rtol = !s->goal.both && s->error <= s->goal.rtol * s->norm;
  return s->eta_is_noise && !step_is_rounding && !meets_rtol;
}

static PetscErrorCode tighten_eta(KSP ksp, PetscInt iteration, ndls_stopping *s) {
  Vec step = NULL;
  const double *values = NULL;
  PetscCall(KSPBuildSolution(ksp, NULL, &step));
  PetscCall(VecGetArrayRead(step, &values));
  PetscCall(ndls_audit_step(s, values));
  PetscCall(VecRestoreArrayRead(step, &values));
  s->audited_iteration = iteration;
  s->eta_is_noise = s->audit.energy < s->audit.noise;
  s->eta = sqrt(fmax(s->audit.energy, s->audit.noise));
  return 0;
}

/* Extrapolates the rate of the last few iterations. */
static bool should_switch(ndls_stopping *s, PetscInt iteration) {
  s->history[iteration % (NDLS_RATE_WINDOW + 1)] = s->error;
  if (iteration < s->warm_up || isinf(s->switch_cost)) return false;
  NDLS_ASSERT(iteration > 0);
  const PetscInt window = PetscMin((iteration + 1) / 2, NDLS_RATE_WINDOW);
  const double gain = log10(s->history[(iteration - window) % (NDLS_RATE_WINDOW + 1)] / s->error);
  const double digits = log10(s->error / target(s));
  return (double)window * digits > (s->switch_cost + s->other_per_digit * digits) * gain;
}

/* Other norms say nothing of J, so only their reduction counts. */
static bool is_reduced(const ndls_stopping *s) {
  const bool by_rtol = s->goal.rtol > 0 && !s->goal.both;
  return s->error <= (by_rtol ? s->goal.rtol : DEFAULT_REDUCTION) * s->first_error;
}

/* The share of its digits that the solve has gained. */
static double fraction_done(const ndls_stopping *s) {
  if (s->error >= s->first_error) return 0;
  if (!s->natural) return NAN;
  return s->error <= target(s) ? 1
                               : log(s->first_error / s->error) / log(s->first_error / target(s));
}

PetscErrorCode ndls_stopping_test(KSP ksp, PetscInt iteration, PetscReal norm,
                                  KSPConvergedReason *reason, void *context) {
  ndls_stopping *const s = context;
  *reason = isfinite(norm) ? KSP_CONVERGED_ITERATING : KSP_DIVERGED_NANORINF;
  if (*reason) return 0;
  s->error = norm;
  if (iteration == 0) s->first_error = norm;
  if (s->is_watched)
    s->cancellation = ndls_report_from_petsc(s->system->layout.unknowns->context, NDLS_STAGE_SOLVE,
                                             fraction_done(s), (int32_t)iteration);
  if (s->cancellation != NDLS_OK) {
    *reason = KSP_DIVERGED_ITS;
    return 0;
  }
  if (!s->natural) {
    if (is_reduced(s)) *reason = KSP_CONVERGED_RTOL;
    return 0;
  }
  if (s->norm == 0) s->norm = hypot(s->guess_norm, norm);
  if (norm <= target(s) && s->goal.fraction > 0 && iteration > 0 && !s->eta_is_noise) {
    PetscCall(tighten_eta(ksp, iteration, s));
  }
  if (norm <= target(s)) {
    *reason = KSP_CONVERGED_RTOL;
  } else if (should_switch(s, iteration)) {
    s->stalled = true;
    *reason = KSP_DIVERGED_ITS;
  }
  return 0;
}
