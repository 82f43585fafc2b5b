#include "solver/krylov/krylov.h"

#include <math.h>

#include "base/parallel.h"
#include "solver/petsc/options.h"

static PetscErrorCode multiply(Mat shell, Vec x, Vec y) {
  ndls_krylov *krylov = NULL;
  const double *in = NULL;
  double *out = NULL;
  PetscCall(MatShellGetContext(shell, &krylov));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(krylov->system->operations->multiply(krylov->system, in, out));
  PetscCall(VecRestoreArrayWrite(y, &out));
  return VecRestoreArrayRead(x, &in);
}

static PetscErrorCode precondition(PC shell, Vec b, Vec x) {
  ndls_krylov *krylov = NULL;
  const double *in = NULL;
  double *out = NULL;
  PetscCall(PCShellGetContext(shell, &krylov));
  PetscCheck(krylov->preconditioner, PETSC_COMM_SELF, PETSC_ERR_ORDER,
             "the problem has not been solved yet");
  PetscCall(VecGetArrayRead(b, &in));
  PetscCall(VecGetArrayWrite(x, &out));
  PetscCall(krylov->preconditioner->operations->apply(krylov->preconditioner->state, in, out));
  PetscCall(VecRestoreArrayWrite(x, &out));
  return VecRestoreArrayRead(b, &in);
}

static PetscErrorCode create_operator(ndls_krylov *krylov) {
  const ndls_halo *const halo = krylov->system->layout.unknowns;
  MPI_Comm comm = halo->context->comm;
  const PetscInt total = (PetscInt)halo->total;
  PetscCall(VecCreateMPIWithArray(comm, 1, halo->owned, total, NULL, &krylov->b));
  PetscCall(VecCreateMPIWithArray(comm, 1, halo->owned, total, NULL, &krylov->x));
  PetscCall(MatCreateShell(comm, halo->owned, halo->owned, total, total, krylov, &krylov->shell));
  PetscCall(MatSetOptionsPrefix(krylov->shell, NDLS_PREFIX));
  PetscCall(MatShellSetOperation(krylov->shell, MATOP_MULT, (void (*)(void))multiply));
  return MatSetOption(krylov->shell, MAT_SPD, (PetscBool)krylov->system->is_definite);
}

static PetscErrorCode choose_our_cg(ndls_krylov *krylov) {
  PC pc = NULL;
  PetscCall(KSPSetType(krylov->ksp, KSPCG));
  PetscCall(KSPGetPC(krylov->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "nondivls"));
  PetscCall(PCShellSetContext(pc, krylov));
  return PCShellSetApply(pc, precondition);
}

static PetscErrorCode create_ksp(ndls_krylov *krylov) {
  PetscCall(KSPCreate(krylov->object.context->comm, &krylov->ksp));
  PetscCall(KSPSetOptionsPrefix(krylov->ksp, NDLS_PREFIX));
  if (krylov->system->is_definite) PetscCall(choose_our_cg(krylov));
  /* A tolerance of zero stands for none, so that one from the options or the host shows. */
  PetscCall(KSPSetTolerances(krylov->ksp, 0, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  return KSPSetFromOptions(krylov->ksp);
}

static void drop_preconditioner(void *krylov) {
  NDLS_ASSIGN(((ndls_krylov *)krylov)->preconditioner, NULL);
}

ndls_status ndls_krylov_create(ndls_linear_system *system, const char *options,
                               ndls_krylov **krylov) {
  ndls_context *const context = system->object.context;
  NDLS_CREATE(context, *krylov);
  ndls_krylov *const k = *krylov;
  ndls_pool *const pool = &k->object.pool;
  NDLS_TRY(ndls_hold(pool, system));
  k->system = system;
  NDLS_TRY(ndls_options_create(pool, options, &k->options));
  k->smoothing = (ndls_smoothing){.damping_scale = 1, .is_compact = system->space->degree > 2};
  NDLS_TRY(ndls_pool_defer(pool, drop_preconditioner, k));
  void *const handles[] = {&k->b, &k->x, &k->shell, &k->assembled, &k->ksp};
  for (size_t i = 0; i < sizeof handles / sizeof *handles; i++)
    NDLS_TRY(ndls_hold_petsc(pool, handles[i]));
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(ndls_options_activate(context, k->options));
  NDLS_PETSC_COLLECTIVE(context, create_operator(k));
  NDLS_PETSC_COLLECTIVE(context, create_ksp(k));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

PetscErrorCode ndls_krylov_configure(ndls_krylov *krylov, const ndls_solver_settings *settings,
                                     bool *ours) {
  ndls_solver_settings merged = *settings;
  PetscInt limit = settings->max_iterations;
  PetscReal rtol = 0;
  PetscCall(PetscOptionsGetInt(NULL, NDLS_PREFIX, "-ksp_max_it", &limit, NULL));
  PetscCall(KSPSetTolerances(krylov->ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, limit));
  PetscCall(KSPGetTolerances(krylov->ksp, &rtol, NULL, NULL, NULL));
  if (rtol > 0) merged = (ndls_solver_settings){.rtol = rtol};
  krylov->stopping.goal =
      ndls_goal_for(krylov->system->space, merged.rtol, merged.estimator_fraction);

  PetscBool is_cg = PETSC_FALSE, has_norm = PETSC_FALSE, is_shell = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)krylov->ksp, &is_cg, KSPCG, KSPPIPECG,
                                      KSPGROPPCG, KSPFCG, ""));
  PetscCall(PetscOptionsHasName(NULL, NDLS_PREFIX, "-ksp_norm_type", &has_norm));
  if (!has_norm)
    PetscCall(KSPSetNormType(krylov->ksp, is_cg ? KSP_NORM_NATURAL : KSP_NORM_DEFAULT));
  PetscCall(KSPSetConvergenceTest(krylov->ksp, ndls_stopping_test, &krylov->stopping, NULL));
  PC pc = NULL;
  void *owner = NULL;
  PetscCall(KSPGetPC(krylov->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &is_shell));
  if (is_shell) PetscCall(PCShellGetContext(pc, &owner));
  *ours = owner == krylov;
  return 0;
}

static PetscErrorCode iterate(ndls_krylov *krylov, double *step, bool from_zero) {
  KSPNormType norm = KSP_NORM_DEFAULT;
  PetscCall(KSPGetNormType(krylov->ksp, &norm));
  krylov->stopping.natural = norm == KSP_NORM_NATURAL;
  krylov->stopping.stalled = false;
  krylov->stopping.audited_iteration = -1;
  PetscCall(KSPSetInitialGuessNonzero(krylov->ksp, from_zero ? PETSC_FALSE : PETSC_TRUE));
  PetscCall(VecPlaceArray(krylov->b, krylov->system->rhs));
  PetscCall(VecPlaceArray(krylov->x, step));
  const PetscErrorCode code = KSPSolve(krylov->ksp, krylov->b, krylov->x);
  PetscCall(VecResetArray(krylov->x));
  PetscCall(VecResetArray(krylov->b));
  return code;
}

ndls_status ndls_krylov_run(ndls_krylov *krylov, double *step, bool from_zero,
                            ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  ndls_stopping *const s = &krylov->stopping;
  const double start = MPI_Wtime();
  NDLS_ASSERT(krylov->operator_is_current && s->system == krylov->system);
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt iterations = 0;
  s->is_watched = context->progress != NULL;
  NDLS_TRY(ndls_allreduce(context, &s->is_watched, 1, MPI_C_BOOL, MPI_LOR));
  const int code = NDLS_CATCH_PETSC(iterate(krylov, step, from_zero));
  NDLS_TRY(s->cancellation);
  NDLS_TRY(ndls_petsc_status(context, code));
  NDLS_PETSC(context, KSPGetConvergedReason(krylov->ksp, &reason));
  NDLS_PETSC(context, KSPGetIterationNumber(krylov->ksp, &iterations));
  if (reason > 0 && s->audited_iteration != iterations)
    NDLS_PETSC_COLLECTIVE(context, ndls_audit_step(s, step));
  NDLS_CHECKPOINT(context);
  report->iterations += (int32_t)iterations;
  report->solve_seconds += MPI_Wtime() - start;
  if (reason > 0 && ndls_residual_confirms(s)) {
    report->algebraic_error = s->natural ? s->error : s->audit.residual;
    return NDLS_OK;
  }
  const bool may_overflow = krylov->smoothing.is_compact && krylov->smoother_is_current &&
                            report->solver != NDLS_SOLVER_DIRECT;
  s->broke_down = reason > 0 || reason == KSP_DIVERGED_INDEFINITE_PC ||
                  (may_overflow && reason == KSP_DIVERGED_NANORINF);
  if (report->solver == NDLS_SOLVER_DIRECT && krylov->preconditioner_is_current &&
      (s->broke_down || reason == KSP_DIVERGED_INDEFINITE_MAT)) {
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR, "the system is singular to working precision");
  }
  const char *const name = ndls_solver_name(report->solver);
  if (reason > 0) {
    return NDLS_FAIL(context, NDLS_ERROR_CONVERGENCE,
                     "the %s solver did not converge: it stopped after %d iterations, but the "
                     "relative residual is %.2g",
                     name, (int)iterations, s->audit.residual / s->norm);
  }
  return NDLS_FAIL(
      context, NDLS_ERROR_CONVERGENCE,
      "the %s solver did not converge: after %d iterations the relative error is about %.2g (%s)",
      name, (int)iterations, s->error / (s->norm > 0 ? s->norm : s->first_error),
      KSPConvergedReasons[reason]);
}
