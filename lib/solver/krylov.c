#include "solver/krylov.h"

#include <math.h>
#include <stdlib.h>

#include "solver/export.h"
#include "solver/options.h"

static PetscErrorCode multiply(Mat shell, Vec x, Vec y) {
  ndls_krylov *krylov = NULL;
  const double *in = NULL;
  double *out = NULL;
  PetscCall(MatShellGetContext(shell, &krylov));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(ndls_smoother_multiply(&krylov->smoother, in, out));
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
  PetscCall(ndls_preconditioner_apply(krylov->preconditioner, in, out));
  PetscCall(VecRestoreArrayWrite(x, &out));
  return VecRestoreArrayRead(b, &in);
}

static PetscErrorCode create_operator(ndls_krylov *krylov) {
  const ndls_halo *const halo = krylov->system->matrix.layout.unknowns;
  MPI_Comm comm = halo->context->comm;
  const PetscInt total = (PetscInt)halo->total;
  PetscCall(VecCreateMPIWithArray(comm, 1, halo->owned, total, NULL, &krylov->b));
  PetscCall(VecCreateMPIWithArray(comm, 1, halo->owned, total, NULL, &krylov->x));
  PetscCall(MatCreateShell(comm, halo->owned, halo->owned, total, total, krylov, &krylov->shell));
  PetscCall(MatSetOptionsPrefix(krylov->shell, NDLS_PREFIX));
  PetscCall(MatShellSetOperation(krylov->shell, MATOP_MULT, (void (*)(void))multiply));
  return MatSetOption(krylov->shell, MAT_SPD, PETSC_TRUE);
}

static PetscErrorCode create_ksp(ndls_krylov *krylov) {
  PC pc = NULL;
  PetscCall(KSPCreate(krylov->object.context->comm, &krylov->ksp));
  PetscCall(KSPSetOptionsPrefix(krylov->ksp, NDLS_PREFIX));
  PetscCall(KSPSetType(krylov->ksp, KSPCG));
  PetscCall(KSPGetPC(krylov->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "nondivls"));
  PetscCall(PCShellSetContext(pc, krylov));
  PetscCall(PCShellSetApply(pc, precondition));
  /* A tolerance of zero stands for none, so that one from the options or the host shows. */
  PetscCall(KSPSetTolerances(krylov->ksp, 0, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  return KSPSetFromOptions(krylov->ksp);
}

/* More sweeps pay where the vertex space leaves more to them. */
static int32_t sweeps_for(const ndls_space *space) {
  return getenv("SF") ? atoi(getenv("SF")) : space->degree <= 2 ? 0 : 2;
}

static void drop_preconditioner(void *krylov) {
  NDLS_ASSIGN(((ndls_krylov *)krylov)->preconditioner, NULL);
}

ndls_status ndls_krylov_create(ndls_system *system, const char *options, ndls_krylov **krylov) {
  ndls_context *const context = system->object.context;
  NDLS_CREATE(context, *krylov);
  ndls_krylov *const k = *krylov;
  ndls_pool *const pool = &k->object.pool;
  NDLS_TRY(ndls_hold(pool, system));
  k->system = system;
  NDLS_TRY(ndls_options_create(pool, options, &k->options));
  NDLS_TRY(ndls_smoother_create(pool, &system->matrix, sweeps_for(system->space), &k->smoother));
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

/* By default the algebraic error must not show in ‖u − u_h‖. In the norm of J it may be smaller
 * than in L² by a factor h, and from degree 3 on ‖u − u_h‖ is another factor h below η. */
static ndls_goal goal_for(const ndls_space *space, const ndls_solver_settings *settings) {
  if (settings->rtol > 0 || settings->estimator_fraction > 0) {
    return (ndls_goal){settings->rtol, settings->estimator_fraction, false};
  }
  const double h = pow((double)ndls_mesh_cell_count(space->mesh), -1.0 / space->mesh->dimension);
  return (ndls_goal){1e-8, 0.1 * (space->degree <= 2 ? h : h * h), true};
}

/* Applies the settings, over which the options go. Tells whether the preconditioner is ours. */
static PetscErrorCode configure(ndls_krylov *krylov, const ndls_solver_settings *settings,
                                bool *ours) {
  ndls_solver_settings merged = *settings;
  PetscInt limit = settings->max_iterations;
  PetscReal rtol = 0;
  PetscCall(PetscOptionsGetInt(NULL, NDLS_PREFIX, "-ksp_max_it", &limit, NULL));
  PetscCall(KSPSetTolerances(krylov->ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, limit));
  PetscCall(KSPGetTolerances(krylov->ksp, &rtol, NULL, NULL, NULL));
  if (rtol > 0) merged = (ndls_solver_settings){.rtol = rtol};
  krylov->stopping.goal = goal_for(krylov->system->space, &merged);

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

/* An indefinite preconditioner can fool CG, but not the true residual. */
static bool residual_confirms(ndls_stopping *s) {
  s->norm = fmax(s->norm, hypot(s->guess_norm, s->audit.norm));
  const double claimed =
      s->natural ? ndls_stopping_target(s) : fmax(sqrt(s->goal.rtol), 1e-6) * s->norm / 100;
  return s->audit.residual <= 100 * claimed + 1e-5 * sqrt(s->audit.noise);
}

/* One run of the KSP. Fails with NDLS_ERROR_CONVERGENCE also when it gives up by itself. */
static ndls_status run(ndls_krylov *krylov, double *step, bool from_zero, ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  ndls_stopping *const s = &krylov->stopping;
  const double start = MPI_Wtime();
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt iterations = 0;
  NDLS_PETSC_COLLECTIVE(context, iterate(krylov, step, from_zero));
  NDLS_PETSC(context, KSPGetConvergedReason(krylov->ksp, &reason));
  NDLS_PETSC(context, KSPGetIterationNumber(krylov->ksp, &iterations));
  if (reason > 0 && s->audited_iteration != iterations) {
    NDLS_PETSC_COLLECTIVE(context, ndls_audit_step(s->smoother, s->b, s->energy, step, &s->audit));
  }
  NDLS_CHECKPOINT(context);
  report->iterations += (int32_t)iterations;
  report->solve_seconds += MPI_Wtime() - start;
  if (reason > 0 && residual_confirms(s)) {
    report->algebraic_error = s->natural ? s->error : s->audit.residual;
    return NDLS_OK;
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

static ndls_status solve_with_custom(ndls_krylov *krylov, double *step, ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  const double start = MPI_Wtime();
  report->solver = NDLS_SOLVER_CUSTOM;
  if (!krylov->preconditioner_is_current || !krylov->assembled) {
    report->reused_preconditioner = false;
    NDLS_TRY(ndls_matrix_export(&krylov->system->matrix, false, NDLS_PREFIX, &krylov->assembled));
  }
  krylov->preconditioner_is_current = true;
  NDLS_PETSC_COLLECTIVE(context,
                        KSPSetOperators(krylov->ksp, krylov->assembled, krylov->assembled));
  NDLS_PETSC(context, KSPSetUp(krylov->ksp));
  report->setup_seconds += MPI_Wtime() - start;
  return run(krylov, step, true, report);
}

/* Makes the preconditioner one of this kind for the present matrix. */
static ndls_status prepare(ndls_krylov *krylov, ndls_solver kind, ndls_report *report) {
  const double start = MPI_Wtime();
  if (!krylov->preconditioner || krylov->preconditioner->kind != kind) {
    NDLS_ASSIGN(krylov->preconditioner, NULL);
    const ndls_mark mark = ndls_scratch_mark(krylov->object.context);
    ndls_preconditioner *created = NULL;
    NDLS_TRY(ndls_preconditioner_create(kind, krylov->system->space, &krylov->smoother, &created));
    NDLS_CHECKPOINT(krylov->object.context);
    NDLS_ASSIGN(krylov->preconditioner, created);
    ndls_scratch_release(krylov->object.context, mark);
    krylov->preconditioner_is_current = false;
  }
  if (!krylov->preconditioner_is_current) {
    report->reused_preconditioner = false;
    const ndls_status status =
        ndls_agree(krylov->object.context, ndls_preconditioner_update(krylov->preconditioner));
    if (status != NDLS_OK) NDLS_ASSIGN(krylov->preconditioner, NULL);
    NDLS_TRY(status);
    krylov->preconditioner_is_current = true;
  }
  report->setup_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

static double digits_gained(const ndls_stopping *s) {
  return s->first_error > s->error && s->error > 0 ? log10(s->first_error / s->error) : 0;
}

/* Tries the preconditioner of an earlier matrix, while that promises to beat an update. */
static ndls_status solve_with_old(ndls_krylov *krylov, double *step, ndls_report *report) {
  const ndls_preconditioner *const old = krylov->preconditioner;
  krylov->stopping.warm_up = 2;
  krylov->stopping.patience = ndls_update_cost(old, krylov->system->space);
  krylov->stopping.rival_per_digit = old->iterations_per_digit;
  return run(krylov, step, true, report);
}

static ndls_status solve_with_current(ndls_krylov *krylov, ndls_solver kind, double patience,
                                      double *step, ndls_report *report) {
  ndls_stopping *const s = &krylov->stopping;
  const int32_t before = report->iterations;
  report->solver = kind;
  NDLS_TRY(prepare(krylov, kind, report));
  s->warm_up = NDLS_RATE_WINDOW;
  s->patience = patience;
  s->rival_per_digit = 0;
  NDLS_TRY(run(krylov, step, !s->stalled, report)); /* what a stalled run gained is kept */
  if (digits_gained(s) >= 1) {
    krylov->preconditioner->iterations_per_digit = (report->iterations - before) / digits_gained(s);
  }
  return NDLS_OK;
}

/* What `auto` starts with. */
static ndls_solver first_choice(const ndls_krylov *krylov, double direct_cost) {
  const ndls_space *const space = krylov->system->space;
  if (krylov->preconditioner) return krylov->preconditioner->kind;
  const double n = (double)space->unknowns.halo.total;
  const double expected = space->degree > 1 ? 0 : pow(n, 1.0 / space->mesh->dimension);
  return n <= 2000 || expected > direct_cost ? NDLS_SOLVER_DIRECT : NDLS_SOLVER_MULTIGRID;
}

static ndls_status solve_with_ours(ndls_krylov *krylov, const ndls_solver_settings *settings,
                                   double *step, ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  double direct_cost = INFINITY;
  report->solver = settings->solver;
  if (settings->solver == NDLS_SOLVER_AUTO) {
    NDLS_TRY(ndls_direct_cost(krylov->system->space, &krylov->system->matrix, &direct_cost));
    report->solver = first_choice(krylov, direct_cost);
  }
  NDLS_PETSC_COLLECTIVE(context, KSPSetOperators(krylov->ksp, krylov->shell, krylov->shell));
  bool near = false;
  if (settings->reuse_preconditioner && krylov->preconditioner &&
      !krylov->preconditioner_is_current) {
    NDLS_TRY(ndls_preconditioner_is_near(krylov->preconditioner, &near));
  }
  ndls_status status = near ? solve_with_old(krylov, step, report) : NDLS_ERROR_CONVERGENCE;
  if (status != NDLS_ERROR_CONVERGENCE) return status;
  const bool can_turn = report->solver != NDLS_SOLVER_DIRECT && !isinf(direct_cost);
  status =
      solve_with_current(krylov, report->solver, can_turn ? direct_cost : INFINITY, step, report);
  if (status != NDLS_ERROR_CONVERGENCE || !can_turn) return status;
  return solve_with_current(krylov, NDLS_SOLVER_DIRECT, INFINITY, step, report);
}

static ndls_status solve(ndls_krylov *krylov, const ndls_solver_settings *settings,
                         const double *guess, double *step, ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  const ndls_system *const system = krylov->system;
  ndls_stopping *const s = &krylov->stopping;
  *s = (ndls_stopping){.smoother = &krylov->smoother,
                       .b = system->rhs,
                       .energy = system->energy,
                       .eta = sqrt(fabs(system->energy)),
                       .patience = INFINITY};
  if (!krylov->smoother_is_current) {
    krylov->preconditioner_is_current = false;
    NDLS_TRY(ndls_smoother_update(&krylov->smoother, fmax(1, krylov->smoother.caution)));
    krylov->smoother_is_current = true;
  }
  if (guess) {
    NDLS_PETSC_COLLECTIVE(context, ndls_audit_step(s->smoother, s->b, s->energy, guess, &s->audit));
    s->guess_norm = s->audit.norm;
    s->guess_noise = s->audit.noise;
  }
  NDLS_TRY(ndls_options_activate(context, krylov->options));
  bool ours = true;
  NDLS_PETSC(context, configure(krylov, settings, &ours));
  return ours ? solve_with_ours(krylov, settings, step, report)
              : solve_with_custom(krylov, step, report);
}

ndls_status ndls_krylov_solve(ndls_krylov *krylov, const ndls_solver_settings *settings,
                              const double *guess, double *step, ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(solve(krylov, settings, guess, step, report));
  ndls_scratch_release(context, mark);
  NDLS_CHECKPOINT(context);
  if (krylov->options_were_checked) return NDLS_OK;
  krylov->options_were_checked = true;
  return ndls_options_warn_unused(context, krylov->options);
}

const char *ndls_solver_name(ndls_solver solver) {
  static const char *const names[] = {"auto", "multigrid", "gamg", "direct", "custom"};
  return (size_t)solver < sizeof names / sizeof *names ? names[solver] : NULL;
}
