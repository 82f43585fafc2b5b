#include "solver/strategy.h"

#include <math.h>

#include "base/blas_buffer.h"
#include "solver/costs.h"
#include "solver/krylov/monitors.h"
#include "solver/petsc/options.h"

/* The iterations before an old preconditioner is judged: few, since an update costs few. */
enum { OLD_WARM_UP = 2 };
/* A solve that reduces its error by less than this tells too little of its rate. */
static const double TELLING_REDUCTION = 10;
/* Each attempt costs a solve, so the damping grows in a few large steps, and no more than three. */
static const double DAMPING_GROWTH = 4, MOST_DAMPING = 64;

/* Takes note of a new matrix. */
static ndls_status update_operator(ndls_krylov *krylov) {
  const ndls_linear_system *const system = krylov->system;
  const ndls_halo *const halo = system->layout.unknowns;
  krylov->smoother_is_current = krylov->preconditioner_is_current = false;
  for (int32_t i = 0; system->is_definite && i < halo->owned; i++) {
    if (!(system->diagonal[i] > 0 && system->diagonal[i] < INFINITY))
      return ndls_fail_for_diagonal(halo->context);
  }
  return NDLS_OK;
}

/* Also under an old preconditioner, the smoother must have the present matrix. */
static ndls_status need_smoother(ndls_krylov *krylov, ndls_report *report) {
  const ndls_preconditioner *const p = krylov->preconditioner;
  if (krylov->smoother_is_current || !p->operations->refresh) return NDLS_OK;
  const double start = MPI_Wtime();
  const ndls_status status = ndls_agree(krylov->object.context, p->operations->refresh(p->state));
  /* Only the matrix itself can tell whether rounding is to blame. */
  krylov->stopping.broke_down = status == NDLS_ERROR_SINGULAR && krylov->smoothing.is_compact;
  NDLS_TRY(krylov->stopping.broke_down ? NDLS_ERROR_CONVERGENCE : status);
  krylov->smoother_is_current = true;
  report->setup_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

static ndls_status announce_setup(ndls_context *context) {
  return ndls_agree(context, ndls_report_progress(context, NDLS_STAGE_SETUP, NAN, 0));
}

static ndls_status solve_with_custom(ndls_krylov *krylov, double *step, ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  const double start = MPI_Wtime();
  report->solver = NDLS_SOLVER_CUSTOM;
  NDLS_TRY(announce_setup(context));
  if (!krylov->preconditioner_is_current || krylov->preconditioner || !krylov->assembled) {
    NDLS_ASSIGN(krylov->preconditioner, NULL);
    krylov->preconditioner_is_current = report->reused_preconditioner = false;
    NDLS_TRY(krylov->system->operations->export_matrix(krylov->system, &krylov->assembled));
  }
  /* It may not need the BLAS, and so is not refused for want of the buffer. */
  if (ndls_blas_buffer_fits_easily()) NDLS_TRY(ndls_map_blas_buffer(context));
  NDLS_PETSC_COLLECTIVE(context,
                        KSPSetOperators(krylov->ksp, krylov->assembled, krylov->assembled));
  NDLS_PETSC(context, KSPSetUp(krylov->ksp));
  krylov->preconditioner_is_current = true;
  report->setup_seconds += MPI_Wtime() - start;
  return ndls_krylov_run(krylov, step, true, report);
}

static ndls_status replace_preconditioner(ndls_krylov *krylov, ndls_solver kind) {
  ndls_context *const context = krylov->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_CHECKPOINT(context);
  NDLS_ASSIGN(krylov->preconditioner, NULL);
  krylov->smoother_is_current = krylov->preconditioner_is_current = false;
  ndls_preconditioner *created = NULL;
  NDLS_TRY(ndls_preconditioner_create(kind, krylov->system, &krylov->smoothing, &created));
  NDLS_CHECKPOINT(context);
  NDLS_ASSIGN(krylov->preconditioner, created);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* Makes the preconditioner one of the report's kind, for the present matrix. */
static ndls_status prepare(ndls_krylov *krylov, ndls_report *report) {
  const double start = MPI_Wtime(), before = report->setup_seconds;
  NDLS_TRY(announce_setup(krylov->object.context));
  if (!krylov->preconditioner || krylov->preconditioner->kind != report->solver)
    NDLS_TRY(replace_preconditioner(krylov, report->solver));
  NDLS_TRY(need_smoother(krylov, report));
  if (!krylov->preconditioner_is_current) {
    report->reused_preconditioner = false;
    const ndls_status status =
        ndls_agree(krylov->object.context, ndls_preconditioner_update(krylov->preconditioner));
    if (status != NDLS_OK) NDLS_ASSIGN(krylov->preconditioner, NULL);
    NDLS_TRY(status);
    krylov->preconditioner_is_current = true;
  }
  report->setup_seconds = before + (MPI_Wtime() - start);
  return NDLS_OK;
}

/* Tries the preconditioner of an earlier matrix, while that promises to beat an update. */
static ndls_status solve_with_old(ndls_krylov *krylov, double *step, ndls_report *report) {
  const ndls_preconditioner *const old = krylov->preconditioner;
  NDLS_TRY(need_smoother(krylov, report));
  krylov->stopping.warm_up = OLD_WARM_UP;
  krylov->stopping.switch_cost =
      old->operations->update_cost[krylov->system->space->mesh->dimension == 3];
  krylov->stopping.other_per_digit = old->iterations_per_digit;
  return ndls_krylov_run(krylov, step, true, report);
}

static ndls_status solve_with_current(ndls_krylov *krylov, double switch_cost, double *step,
                                      ndls_report *report) {
  ndls_stopping *const s = &krylov->stopping;
  const int32_t before = report->iterations;
  NDLS_TRY(prepare(krylov, report));
  s->warm_up = NDLS_RATE_WINDOW;
  s->switch_cost = switch_cost;
  s->other_per_digit = 0;
  NDLS_TRY(ndls_krylov_run(krylov, step, !s->stalled, report)); /* a stalled run's gain is kept */
  if (s->error > 0 && s->first_error > TELLING_REDUCTION * s->error) {
    krylov->preconditioner->iterations_per_digit =
        (report->iterations - before) / log10(s->first_error / s->error);
  }
  return NDLS_OK;
}

/* Sweeps on different ranks converge for certain only if they are damped far more than is usually
 * needed. So the damping grows once they have been seen to diverge. And where the terms of J are
 * far out of balance, a smoother that rounds the matrix can diverge on its own. */
static ndls_status solve_safeguarded(ndls_krylov *krylov, double switch_cost, double *step,
                                     ndls_report *report) {
  for (;;) {
    const ndls_status status = solve_with_current(krylov, switch_cost, step, report);
    const bool sweeps_diverged = status == NDLS_ERROR_CONVERGENCE && krylov->stopping.broke_down &&
                                 report->solver != NDLS_SOLVER_DIRECT;
    ndls_smoothing *const s = &krylov->smoothing;
    const bool may_damp = krylov->object.context->rank_count > 1 && s->damping_scale < MOST_DAMPING;
    if (!sweeps_diverged || !(may_damp || s->is_compact)) return status;
    if (s->is_compact && (!may_damp || s->damping_scale >= DAMPING_GROWTH)) {
      s->is_compact = false;
      NDLS_ASSIGN(krylov->preconditioner, NULL);
    } else {
      s->damping_scale *= DAMPING_GROWTH;
    }
    krylov->smoother_is_current = krylov->preconditioner_is_current = false;
  }
}

/* Goes on with the direct solver if multigrid is too slow, and with multigrid if a factor does not
 * fit after all. */
static ndls_status solve_with_either(ndls_krylov *krylov, double switch_cost, double *step,
                                     ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  if (report->solver != NDLS_SOLVER_DIRECT) {
    const ndls_status status = solve_safeguarded(krylov, switch_cost, step, report);
    if (status != NDLS_ERROR_CONVERGENCE || isinf(switch_cost)) return status;
    report->solver = NDLS_SOLVER_DIRECT;
  }
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_status status = ndls_agree(context, prepare(krylov, report));
  ndls_scratch_release(context, mark);
  if (status == NDLS_OK) return solve_with_current(krylov, INFINITY, step, report);
  if (status != NDLS_ERROR_MEMORY ||
      krylov->system->space->unknowns.halo.total <= NDLS_SMALL_SYSTEM)
    return status;
  report->solver = NDLS_SOLVER_MULTIGRID;
  return solve_safeguarded(krylov, INFINITY, step, report);
}

static ndls_status solve_with_ours(ndls_krylov *krylov, const ndls_solver_settings *settings,
                                   double *step, ndls_report *report) {
  ndls_forecast forecast = {settings->solver, INFINITY};
  const bool has_factor =
      krylov->preconditioner && krylov->preconditioner->kind == NDLS_SOLVER_DIRECT;
  if (settings->solver == NDLS_SOLVER_AUTO && !has_factor) {
    NDLS_TRY(ndls_forecast_solvers(krylov->system, &forecast));
  }
  report->solver = krylov->preconditioner ? krylov->preconditioner->kind : forecast.first_choice;
  /* Each repeat wins back some iterations' worth of a factorization's cost. */
  static const double GAIN_PER_REPEAT = 4;
  if (forecast.switch_cost < GAIN_PER_REPEAT * settings->repeats)
    report->solver = NDLS_SOLVER_DIRECT;
  NDLS_PETSC_COLLECTIVE(krylov->object.context,
                        KSPSetOperators(krylov->ksp, krylov->shell, krylov->shell));
  bool near = false;
  if (settings->reuse_preconditioner && krylov->preconditioner &&
      !krylov->preconditioner_is_current) {
    NDLS_TRY(ndls_preconditioner_is_near(krylov->preconditioner, &near));
  }
  const ndls_status status = near ? solve_with_old(krylov, step, report) : NDLS_ERROR_CONVERGENCE;
  if (status != NDLS_ERROR_CONVERGENCE) return status;
  return settings->solver == NDLS_SOLVER_AUTO
             ? solve_with_either(krylov, forecast.switch_cost, step, report)
             : solve_safeguarded(krylov, INFINITY, step, report);
}

static ndls_status solve(ndls_krylov *krylov, const ndls_solver_settings *settings, double energy,
                         const double *guess, double *step, ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  const ndls_linear_system *const system = krylov->system;
  ndls_stopping *const s = &krylov->stopping;
  *s = (ndls_stopping){system, energy, .eta = sqrt(fabs(energy)), .switch_cost = INFINITY};
  if (!krylov->operator_is_current) {
    /* The kernels read a little beyond what they use, which must not be a NaN. */
    ndls_clear(system->work.x, system->layout.unknowns->count);
    NDLS_TRY(ndls_agree(context, update_operator(krylov)));
    krylov->operator_is_current = true;
  }
  if (guess) {
    NDLS_PETSC_COLLECTIVE(context, ndls_audit_step(s, guess));
    s->guess_norm = s->audit.norm;
    s->guess_noise = s->audit.noise;
  }
  NDLS_TRY(ndls_options_activate(context, krylov->options));
  NDLS_TRY(ndls_wrap_monitors(context, krylov->ksp));
  bool ours = true;
  NDLS_PETSC(context, ndls_krylov_configure(krylov, settings, &ours));
  return ours ? solve_with_ours(krylov, settings, step, report)
              : solve_with_custom(krylov, step, report);
}

ndls_status ndls_solve_system(ndls_krylov *krylov, const ndls_solver_settings *settings,
                              double energy, const double *guess, double *step,
                              ndls_report *report) {
  ndls_context *const context = krylov->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_status status =
      ndls_agree(context, solve(krylov, settings, energy, guess, step, report));
  ndls_scratch_release(context, mark);
  if (status != NDLS_OK) krylov->operator_is_current = false; /* its vectors may hold NaN */
  if (status == NDLS_ERROR_SINGULAR || status == NDLS_ERROR_CONVERGENCE)
    return ndls_blame_flat_cell(krylov->system->space->mesh, status);
  NDLS_TRY(status);
  if (krylov->options_were_checked) return NDLS_OK;
  krylov->options_were_checked = true;
  return ndls_options_warn_unused(context, krylov->options);
}

const char *ndls_solver_name(ndls_solver solver) {
  static const char *const names[] = {"auto", "multigrid", "gamg", "direct", "custom"};
  return (size_t)solver < sizeof names / sizeof *names ? names[solver] : NULL;
}
