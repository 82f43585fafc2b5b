#include "solver/stopping.h"

#include <float.h>
#include <math.h>

/* No iteration gets nearer than this, relative to the solution. */
static const double ROUNDING = 4 * DBL_EPSILON;

/* By default the algebraic error must not show in ‖u − u_h‖. With h the relative spacing of the
 * nodes, it may be larger in L² than in the norm of J by 1/h, and from degree 3 on ‖u − u_h‖ is
 * smaller than η by another h. */
ndls_goal ndls_goal_for(const ndls_space *space, double rtol, double fraction) {
  if (rtol > 0 || fraction > 0) return (ndls_goal){rtol, fraction, false};
  const double h = pow((double)space->unknowns.halo.total, -1.0 / space->mesh->dimension);
  return (ndls_goal){
      1e-8, space->degree <= 2 ? 0.05 * h : (space->degree == 3 ? 0.5 : 0.05) * h * h, true};
}

PetscErrorCode ndls_audit_step(const ndls_smoother *smoother, const double *b, double energy,
                               const double *step, ndls_audit *audit) {
  const ndls_halo *const halo = smoother->matrix->layout.unknowns;
  double *const r = smoother->residual;
  PetscCall(ndls_smoother_multiply(smoother, step, r));
  enum { LOAD, SQUARE, SIZE, RESIDUAL, SUMS };
  double sums[SUMS] = {0};
  for (int32_t i = 0; i < halo->owned; i++) {
    sums[LOAD] += step[i] * b[i];
    sums[SQUARE] += step[i] * r[i];
    r[i] = b[i] - r[i];
  }
  sums[SIZE] = ndls_diagonal_product(smoother, step, false);
  sums[RESIDUAL] = ndls_diagonal_product(smoother, r, true);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, halo->context->comm));
  *audit = (ndls_audit){.energy = energy - 2 * sums[LOAD] + sums[SQUARE],
                        .noise = 1e-12 * energy + ROUNDING * sums[SIZE],
                        .norm = sqrt(fabs(sums[SQUARE])),
                        .residual = sqrt(fabs(sums[RESIDUAL]))};
  return 0;
}

double ndls_stopping_target(const ndls_stopping *s) {
  const double by_norm = s->goal.rtol * s->norm;
  /* The solve goes on from here with a new right-hand side, free of that noise. */
  if (s->eta_is_noise)
    return fmax(ROUNDING * s->norm, fmax(1e-3 * s->eta, s->goal.both ? 0 : by_norm));
  const double by_eta = s->goal.fraction * s->eta;
  return fmax(ROUNDING * s->norm, s->goal.both ? fmin(by_norm, by_eta) : fmax(by_norm, by_eta));
}

bool ndls_needs_refinement(const ndls_stopping *s) {
  const bool step_is_rounding = s->audit.norm <= 1e3 * ROUNDING * s->norm;
  const bool meets_rtol = !s->goal.both && s->error <= s->goal.rtol * s->norm;
  return s->eta_is_noise && !step_is_rounding && !meets_rtol;
}

static PetscErrorCode tighten_eta(KSP ksp, PetscInt iteration, ndls_stopping *s) {
  Vec step = NULL;
  const double *values = NULL;
  PetscCall(KSPBuildSolution(ksp, NULL, &step));
  PetscCall(VecGetArrayRead(step, &values));
  PetscCall(ndls_audit_step(s->smoother, s->b, s->energy, values, &s->audit));
  PetscCall(VecRestoreArrayRead(step, &values));
  s->audited_iteration = iteration;
  s->eta_is_noise = s->audit.energy < s->audit.noise;
  s->eta = sqrt(fmax(s->audit.energy, s->audit.noise));
  return 0;
}

/* Extrapolates the rate of the last few iterations. */
static bool is_hopeless(ndls_stopping *s, PetscInt iteration) {
  s->history[iteration % (NDLS_RATE_WINDOW + 1)] = s->error;
  if (iteration < s->warm_up || isinf(s->patience)) return false;
  const PetscInt window = PetscMin((iteration + 1) / 2, NDLS_RATE_WINDOW);
  const double gain = log10(s->history[(iteration - window) % (NDLS_RATE_WINDOW + 1)] / s->error);
  const double digits = log10(s->error / ndls_stopping_target(s));
  return (double)window * digits > (s->patience + s->rival_per_digit * digits) * gain;
}

/* Other norms say nothing of J, so only their reduction counts. */
static bool is_reduced(const ndls_stopping *s) {
  const bool by_rtol = s->goal.rtol > 0 && !s->goal.both;
  return s->error <= (by_rtol ? s->goal.rtol : 1e-12) * s->first_error;
}

PetscErrorCode ndls_stopping_test(KSP ksp, PetscInt iteration, PetscReal norm,
                                  KSPConvergedReason *reason, void *context) {
  ndls_stopping *const s = context;
  *reason = isfinite(norm) ? KSP_CONVERGED_ITERATING : KSP_DIVERGED_NANORINF;
  if (*reason) return 0;
  s->error = norm;
  if (iteration == 0) s->first_error = norm;
  if (!s->natural) {
    if (is_reduced(s)) *reason = KSP_CONVERGED_RTOL;
    return 0;
  }
  if (s->norm == 0) s->norm = hypot(s->guess_norm, norm);
  if (norm <= ndls_stopping_target(s) && s->goal.fraction > 0 && iteration > 0 &&
      !s->eta_is_noise) {
    PetscCall(tighten_eta(ksp, iteration, s));
  }
  if (norm <= ndls_stopping_target(s)) {
    *reason = KSP_CONVERGED_RTOL;
  } else if (is_hopeless(s, iteration)) {
    s->stalled = true;
    *reason = KSP_DIVERGED_ITS;
  }
  return 0;
}
