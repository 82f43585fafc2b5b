/* A factorization for small systems and up to 2D. Otherwise GMRES, with a cycle that smooths at the
 * full degree and leaves degree 1 to algebraic multigrid. */
#include <math.h>
#include <string.h>

#include "base/blas_buffer.h"
#include "base/parallel.h"
#include "base/runtime.h"
#include "base/sigterm.h"
#include "solver/nodal/nodal.h"
#include "solver/petsc/options.h"
#include "solver/petsc/progress.h"

#if defined(PETSC_HAVE_MUMPS)
#define LU_PACKAGE MATSOLVERMUMPS
#else
#define LU_PACKAGE MATSOLVERPETSC
#endif

/* The most nodes that `auto` factorizes at once, by dimension. */
static const int64_t MOST_DIRECT_NODES[3] = {INT64_MAX, 500000, 10000};
/* Multigrid that needs more than this many iterations is slower than most factorizations. */
enum { PATIENT_ITERATIONS = 150 };
/* Of the preconditioned residual, which is about the error. */
static const double DEFAULT_RTOL = 1e-10;
/* The true residual lags behind that by up to the condition number of a large sound system. */
static const double RESIDUAL_SLACK = 1e6;

static ndls_status add_defaults(const ndls_nodal_system *system, const char *const *pairs) {
  return ndls_options_default(system->object.context, NDLS_GALERKIN_PREFIX, pairs, true);
}

static ndls_status set_defaults(const ndls_nodal_system *system) {
  // clang-format off
  static const char *const direct[] = {
      "ksp_type", "preonly", "pc_type", "lu", "pc_factor_mat_solver_type", LU_PACKAGE,
      "mat_mumps_icntl_14", "100", NULL};
  /* Up to 2D, minimum fill orders as well as dissection does, in a fraction of the time. */
  static const char *const planar[] = {"mat_mumps_icntl_7", "2", NULL};
  /* Along a line, in this order, an incomplete factorization is the whole one. */
  static const char *const banded[] = {"mg_levels_sub_pc_factor_mat_ordering_type", "rcm", NULL};
  static const char *const replicated[] = {"pc_type", "redundant", NULL};
  static const char *const krylov[] = {"ksp_type", "gmres", "ksp_gmres_restart", "50", NULL};
  static const char *const algebraic[] = {"pc_type", "gamg", "mg_levels_ksp_type", "richardson",
      "mg_levels_pc_type", "bjacobi", "mg_levels_ksp_max_it", "1", NULL};
  static const char *const two_levels[] = {
      "mg_levels_ksp_type", "richardson", "mg_levels_pc_type", "bjacobi", "mg_levels_ksp_max_it", "1",
      "mg_coarse_pc_type", "gamg", "mg_coarse_mg_levels_ksp_type", "richardson",
      "mg_coarse_mg_levels_pc_type", "bjacobi", "mg_coarse_mg_levels_ksp_max_it", "1", NULL};
  // clang-format on
  if (system->solver != NDLS_SOLVER_DIRECT) {
    NDLS_TRY(add_defaults(system, krylov));
    if (system->space->mesh->dimension == 1) NDLS_TRY(add_defaults(system, banded));
    return add_defaults(system, system->space->degree == 1 ? algebraic : two_levels);
  }
  if (system->object.context->rank_count > 1 && strcmp(LU_PACKAGE, MATSOLVERPETSC) == 0)
    NDLS_TRY(add_defaults(system, replicated));
  if (system->space->mesh->dimension < 3) NDLS_TRY(add_defaults(system, planar));
  return add_defaults(system, direct);
}

static PetscErrorCode create_ksp(ndls_nodal_system *system) {
  PC pc = NULL;
  PetscCall(KSPCreate(system->object.context->comm, &system->ksp));
  PetscCall(KSPSetOptionsPrefix(system->ksp, NDLS_GALERKIN_PREFIX));
  PetscCall(KSPSetOperators(system->ksp, system->matrix, system->matrix));
  PetscCall(KSPGetPC(system->ksp, &pc));
  if (system->solver != NDLS_SOLVER_DIRECT && system->space->degree > 1) {
    PetscCall(PCSetType(pc, PCMG));
    PetscCall(PCMGSetLevels(pc, 2, NULL));
    PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
    PetscCall(PCMGSetInterpolation(pc, 1, system->interpolation));
  }
  return KSPSetFromOptions(system->ksp);
}

/* The orderings of a factorization may call METIS. */
static PetscErrorCode set_up(KSP ksp) {
  ndls_sigterm_guard guard;
  ndls_guard_sigterm(&guard);
  const PetscErrorCode code = KSPSetUp(ksp);
  ndls_end_sigterm_guard(&guard);
  return code;
}

static ndls_status prepare(ndls_nodal_system *system, ndls_solver solver, ndls_report *report) {
  ndls_context *const context = system->object.context;
  const double start = MPI_Wtime();
  if (solver != system->solver) NDLS_PETSC_COLLECTIVE(context, KSPDestroy(&system->ksp));
  system->solver = solver;
  if (solver != NDLS_SOLVER_DIRECT) NDLS_TRY(ndls_nodal_need_interpolation(system));
  NDLS_TRY(ndls_options_activate(context, system->options));
  NDLS_TRY(set_defaults(system));
  if (system->ksp && system->is_set_up) return NDLS_OK;
  NDLS_TRY(ndls_map_blas_buffer(context));
  if (!system->ksp) NDLS_PETSC_COLLECTIVE(context, create_ksp(system));
  NDLS_TRY(ndls_agree(
      context, ndls_report_progress(context, ndls_nodal_stage(system, NDLS_STAGE_SETUP), NAN, 0)));
  NDLS_PETSC(context, set_up(system->ksp));
  NDLS_CHECKPOINT(context);
  system->is_set_up = true;
  report->reused_preconditioner = false;
  report->setup_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

/* The system is solved for values of about 1, so that no norm overflows. */
static PetscErrorCode load(const ndls_nodal_system *system, const double *values, double *unit) {
  double *b = NULL;
  PetscCall(VecGetArrayWrite(system->b, &b));
  for (int32_t node = 0; node < system->space->nodes[NDLS_FIELD_U].halo.owned; node++)
    b[node] = system->rows[node] < 0 ? 0 : values[node];
  PetscCall(VecRestoreArrayWrite(system->b, &b));
  PetscCall(VecNorm(system->b, NORM_INFINITY, unit));
  *unit = isnormal(*unit) ? ldexp(1, ilogb(*unit)) : 1;
  return VecScale(system->b, 1 / *unit);
}

typedef struct outcome {
  const ndls_nodal_system *system;
  double rtol, first_norm;
  ndls_status cancellation;
  KSPConvergedReason reason;
  PCFailedReason failure;
  PetscInt iterations;
  double size; /* of the solution */
} outcome;

static PetscErrorCode test_convergence(KSP ksp, PetscInt iteration, PetscReal norm,
                                       KSPConvergedReason *reason, void *user) {
  (void)ksp;
  outcome *const o = user;
  if (iteration == 0) o->first_norm = norm;
  const double done = norm < o->first_norm ? fmin(1, log(norm / o->first_norm) / log(o->rtol)) : 0;
  o->cancellation = ndls_report_from_petsc(o->system->object.context,
                                           ndls_nodal_stage(o->system, NDLS_STAGE_SOLVE), done,
                                           (int32_t)iteration);
  *reason = norm <= o->rtol * o->first_norm ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  if (!isfinite(norm)) *reason = KSP_DIVERGED_NANORINF;
  if (o->cancellation != NDLS_OK) *reason = KSP_DIVERGED_ITS;
  return 0;
}

/* An unstable incomplete factorization can hide any residual from GMRES. This overwrites b. */
static PetscErrorCode check_residual(const ndls_nodal_system *system, bool is_transposed,
                                     outcome *o) {
  double before = 0, after = 0;
  PetscCall(VecNorm(system->b, NORM_2, &before));
  PetscCall(VecScale(system->b, -1));
  PetscCall((is_transposed ? MatMultTransposeAdd : MatMultAdd)(system->matrix, system->x, system->b,
                                                               system->b));
  PetscCall(VecNorm(system->b, NORM_2, &after));
  if (!(after <= fmin(1, RESIDUAL_SLACK * o->rtol) * before)) o->reason = KSP_DIVERGED_BREAKDOWN;
  return 0;
}

static PetscErrorCode set_tolerances(const ndls_nodal_system *system, PetscInt most, outcome *o) {
  if (!system->is_for_a_check) {
    PetscCall(PetscOptionsGetReal(NULL, NDLS_GALERKIN_PREFIX, "-ksp_rtol", &o->rtol, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NDLS_GALERKIN_PREFIX, "-ksp_max_it", &most, NULL));
  }
  PetscCall(KSPSetTolerances(system->ksp, o->rtol, 0, PETSC_DEFAULT, most));
  return KSPSetConvergenceTest(system->ksp, test_convergence, o, NULL);
}

static PetscErrorCode run(const ndls_nodal_system *system, ndls_nodal_settings settings,
                          const double *values, outcome *o) {
  PC pc = NULL;
  double unit = 1;
  PetscCall(load(system, values, &unit));
  PetscCall(set_tolerances(system, settings.max_iterations, o));
  PetscCall(
      (settings.is_transposed ? KSPSolveTranspose : KSPSolve)(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &o->reason));
  PetscCall(KSPGetIterationNumber(system->ksp, &o->iterations));
  PetscCall(KSPGetPC(system->ksp, &pc));
  PetscCall(PCGetFailedReason(pc, &o->failure));
  PetscCall(VecNorm(system->x, NORM_1, &o->size));
  if (o->reason > 0 && system->solver != NDLS_SOLVER_DIRECT)
    PetscCall(check_residual(system, settings.is_transposed, o));
  return VecScale(system->x, unit);
}

static ndls_status attempt(ndls_nodal_system *system, ndls_nodal_settings settings,
                           const double *values, ndls_report *report) {
  ndls_context *const context = system->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  outcome o = {.system = system, .rtol = settings.rtol > 0 ? settings.rtol : DEFAULT_RTOL};
  NDLS_TRY(prepare(system, settings.solver, report));
  NDLS_TRY(ndls_agree(
      context, ndls_report_progress(context, ndls_nodal_stage(system, NDLS_STAGE_SOLVE), NAN, 0)));
  const double start = MPI_Wtime();
  NDLS_PETSC_COLLECTIVE(context, run(system, settings, values, &o));
  ndls_scratch_release(context, mark);
  report->solver = settings.solver;
  report->iterations += (int32_t)o.iterations;
  report->solve_seconds += MPI_Wtime() - start;
  if (o.reason > 0 && isfinite(o.size)) return NDLS_OK;
  NDLS_PETSC_COLLECTIVE(context, KSPDestroy(&system->ksp)); /* it would remember its failure */
  NDLS_TRY(o.cancellation);
  if (o.failure == PC_FACTOR_OUTMEMORY)
    return NDLS_FAIL(context, NDLS_ERROR_MEMORY, "out of memory in factorizing Galerkin's matrix");
  if (settings.solver == NDLS_SOLVER_DIRECT) {
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                     "Galerkin's matrix is singular: the equation may not determine u, or may need "
                     "the method of least squares");
  }
  return NDLS_FAIL(
      context, NDLS_ERROR_CONVERGENCE,
      "GMRES did not solve Galerkin's system in %d iterations (%s): try the direct solver",
      (int)o.iterations, KSPConvergedReasons[o.reason]);
}

static ndls_status solve_by_choice(ndls_nodal_system *system, ndls_nodal_settings settings,
                                   const double *values, ndls_report *report) {
  ndls_context *const context = system->object.context;
  const ndls_space *const space = system->space;
  const bool is_small =
      space->nodes[NDLS_FIELD_U].halo.total <= MOST_DIRECT_NODES[space->mesh->dimension - 1];
  if (!is_small && system->solver != NDLS_SOLVER_DIRECT) {
    ndls_nodal_settings first = settings;
    first.solver = NDLS_SOLVER_MULTIGRID;
    first.max_iterations = PetscMin(settings.max_iterations, PATIENT_ITERATIONS);
    const ndls_mark mark = ndls_scratch_mark(context);
    const ndls_status status = ndls_agree(context, attempt(system, first, values, report));
    ndls_scratch_release(context, mark);
    if (status != NDLS_ERROR_CONVERGENCE) return status;
  }
  settings.solver = NDLS_SOLVER_DIRECT;
  return attempt(system, settings, values, report);
}

ndls_status ndls_nodal_solve(ndls_nodal_system *system, ndls_nodal_settings settings,
                             double *values, ndls_report *report) {
  ndls_context *const context = system->object.context;
  const ndls_halo *const halo = &system->space->nodes[NDLS_FIELD_U].halo;
  const double *x = NULL;
  NDLS_TRY((settings.solver == NDLS_SOLVER_AUTO ? solve_by_choice : attempt)(system, settings,
                                                                             values, report));
  NDLS_PETSC(context, VecGetArrayRead(system->x, &x));
  for (int32_t node = 0; node < halo->owned; node++)
    values[node] = system->rows[node] < 0 ? 0 : x[node];
  NDLS_PETSC(context, VecRestoreArrayRead(system->x, &x));
  NDLS_TRY(ndls_halo_update(halo, values, sizeof *values));
  if (system->options_were_checked || system->is_for_a_check) return NDLS_OK;
  system->options_were_checked = true;
  return ndls_options_warn_unused(context, system->options);
}
