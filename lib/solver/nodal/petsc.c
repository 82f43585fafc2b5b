/* PETSc's solvers: a factorization that exchanges rows, or GMRES with a cycle that smooths at the
 * full degree and leaves degree 1 to algebraic multigrid. */
#include "solver/nodal/petsc.h"

#include <math.h>
#include <string.h>

#include "base/blas_buffer.h"
#include "base/parallel.h"
#include "base/runtime.h"
#include "base/sigterm.h"
#include "solver/petsc/options.h"
#include "solver/petsc/progress.h"

#if defined(PETSC_HAVE_MUMPS)
#define LU_PACKAGE MATSOLVERMUMPS
#else
#define LU_PACKAGE MATSOLVERPETSC
#endif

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
  /* Along a line, in this order, an incomplete factorization is the whole one. Undamped, such
 * solves on the ranks would only flip the sign of an error that alternates between them. */
  static const char *const banded[] = {"mg_levels_sub_pc_factor_mat_ordering_type", "rcm",
                                       "mg_levels_ksp_richardson_scale", "0.8", NULL};
  static const char *const replicated[] = {"pc_type", "redundant", NULL};
  static const char *const krylov[] = {"ksp_type", "gmres", "ksp_gmres_restart", "50", NULL};
  static const char *const algebraic[] = {"pc_type", "gamg", "mg_levels_ksp_type", "richardson",
      "mg_levels_pc_type", "bjacobi", "mg_levels_ksp_max_it", "1", NULL};
  static const char *const two_levels[] = {
      "mg_levels_ksp_type", "richardson", "mg_levels_pc_type", "bjacobi", "mg_levels_ksp_max_it", "1",
      "mg_coarse_pc_type", "gamg", "mg_coarse_mg_levels_ksp_type", "richardson",
      "mg_coarse_mg_levels_pc_type", "bjacobi", "mg_coarse_mg_levels_ksp_max_it", "1", NULL};
  // clang-format on
  if (system->petsc->solver != NDLS_SOLVER_DIRECT) {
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
  PetscCall(KSPCreate(system->object.context->comm, &system->petsc->ksp));
  PetscCall(KSPSetOptionsPrefix(system->petsc->ksp, NDLS_GALERKIN_PREFIX));
  PetscCall(KSPSetOperators(system->petsc->ksp, system->petsc->matrix, system->petsc->matrix));
  PetscCall(KSPGetPC(system->petsc->ksp, &pc));
  if (system->petsc->solver != NDLS_SOLVER_DIRECT && system->space->degree > 1) {
    PetscCall(PCSetType(pc, PCMG));
    PetscCall(PCMGSetLevels(pc, 2, NULL));
    PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
    PetscCall(PCMGSetInterpolation(pc, 1, system->petsc->interpolation));
  }
  return KSPSetFromOptions(system->petsc->ksp);
}

/* The orderings of a factorization may call METIS. */
static PetscErrorCode set_up(KSP ksp) {
  ndls_sigterm_guard guard;
  ndls_guard_sigterm(&guard);
  const PetscErrorCode code = KSPSetUp(ksp);
  ndls_end_sigterm_guard(&guard);
  return code;
}

ndls_status ndls_nodal_prepare(ndls_nodal_system *system, ndls_solver solver, ndls_report *report) {
  ndls_context *const context = system->object.context;
  const double start = MPI_Wtime();
  NDLS_TRY(ndls_nodal_need_aij(system));
  if (solver != system->petsc->solver)
    NDLS_PETSC_COLLECTIVE(context, KSPDestroy(&system->petsc->ksp));
  system->petsc->solver = solver;
  if (solver != NDLS_SOLVER_DIRECT && system->space->degree > 1)
    NDLS_TRY(ndls_nodal_need_interpolation(system));
  NDLS_TRY(ndls_options_activate(context, system->options));
  NDLS_TRY(set_defaults(system));
  if (system->petsc->ksp && system->petsc->is_set_up) return NDLS_OK;
  NDLS_TRY(ndls_map_blas_buffer(context));
  if (!system->petsc->ksp) NDLS_PETSC_COLLECTIVE(context, create_ksp(system));
  NDLS_TRY(ndls_nodal_announce(system, NDLS_STAGE_SETUP));
  NDLS_PETSC(context, set_up(system->petsc->ksp));
  NDLS_CHECKPOINT(context);
  system->petsc->is_set_up = true;
  report->reused_preconditioner = false;
  report->setup_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

/* The system is solved for values of about 1, so that no norm overflows. */
static PetscErrorCode load(const ndls_nodal_system *system, const ndls_nodal_petsc *p,
                           const double *values, double *unit) {
  double *b = NULL;
  PetscCall(VecGetArrayWrite(p->b, &b));
  for (int32_t node = 0; node < ndls_nodes_of(system)->halo.owned; node++)
    b[node] = system->space->fixed_tags[node] >= 0 ? 0 : values[node];
  PetscCall(VecRestoreArrayWrite(p->b, &b));
  PetscCall(VecNorm(p->b, NORM_INFINITY, unit));
  *unit = isnormal(*unit) ? ldexp(1, ilogb(*unit)) : 1;
  return VecScale(p->b, 1 / *unit);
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
static PetscErrorCode check_residual(const ndls_nodal_petsc *p, bool is_transposed, outcome *o) {
  double before = 0, after = 0;
  PetscCall(VecNorm(p->b, NORM_2, &before));
  PetscCall(VecScale(p->b, -1));
  PetscCall((is_transposed ? MatMultTransposeAdd : MatMultAdd)(p->matrix, p->x, p->b, p->b));
  PetscCall(VecNorm(p->b, NORM_2, &after));
  if (!(after <= fmin(1, RESIDUAL_SLACK * o->rtol) * before)) o->reason = KSP_DIVERGED_BREAKDOWN;
  return 0;
}

static PetscErrorCode set_tolerances(const ndls_nodal_system *system, const ndls_nodal_petsc *p,
                                     PetscInt most, outcome *o) {
  if (!system->is_for_a_check) {
    PetscCall(PetscOptionsGetReal(NULL, NDLS_GALERKIN_PREFIX, "-ksp_rtol", &o->rtol, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NDLS_GALERKIN_PREFIX, "-ksp_max_it", &most, NULL));
  }
  PetscCall(KSPSetTolerances(p->ksp, o->rtol, 0, PETSC_DEFAULT, most));
  return KSPSetConvergenceTest(p->ksp, test_convergence, o, NULL);
}

static PetscErrorCode run(const ndls_nodal_system *system, const ndls_nodal_petsc *p,
                          ndls_nodal_settings settings, const double *values, outcome *o) {
  PC pc = NULL;
  double unit = 1;
  PetscCall(load(system, p, values, &unit));
  PetscCall(set_tolerances(system, p, settings.max_iterations, o));
  PetscCall((settings.is_transposed ? KSPSolveTranspose : KSPSolve)(p->ksp, p->b, p->x));
  PetscCall(KSPGetConvergedReason(p->ksp, &o->reason));
  PetscCall(KSPGetIterationNumber(p->ksp, &o->iterations));
  PetscCall(KSPGetPC(p->ksp, &pc));
  PetscCall(PCGetFailedReason(pc, &o->failure));
  PetscCall(VecNorm(p->x, NORM_1, &o->size));
  if (o->reason > 0 && p->solver != NDLS_SOLVER_DIRECT)
    PetscCall(check_residual(p, settings.is_transposed, o));
  return VecScale(p->x, unit);
}

/* Leaves the solution in p->x. */
static ndls_status attempt(const ndls_nodal_system *system, ndls_nodal_petsc *p,
                           ndls_nodal_settings settings, const double *values,
                           ndls_report *report) {
  ndls_context *const context = system->object.context;
  outcome o = {.system = system, .rtol = settings.rtol > 0 ? settings.rtol : NDLS_NODAL_RTOL};
  NDLS_TRY(ndls_nodal_announce(system, NDLS_STAGE_SOLVE));
  const double start = MPI_Wtime();
  NDLS_PETSC_COLLECTIVE(context, run(system, p, settings, values, &o));
  if (o.reason == KSP_DIVERGED_BREAKDOWN && RESIDUAL_SLACK * o.rtol > 1) {
    /* A rough solve of a sound system need not lower its true residual at all. */
    report->iterations += (int32_t)o.iterations;
    o = (outcome){.system = system, .rtol = NDLS_NODAL_RTOL};
    NDLS_PETSC_COLLECTIVE(context, run(system, p, settings, values, &o));
  }
  report->solver = p->solver;
  report->iterations += (int32_t)o.iterations;
  report->solve_seconds += MPI_Wtime() - start;
  if (o.reason > 0 && isfinite(o.size)) return NDLS_OK;
  NDLS_PETSC_COLLECTIVE(context, KSPDestroy(&p->ksp)); /* it would remember its failure */
  NDLS_TRY(o.cancellation);
  if (o.failure == PC_FACTOR_OUTMEMORY)
    return NDLS_FAIL(context, NDLS_ERROR_MEMORY, "out of memory in factorizing Galerkin's matrix");
  if (p->solver == NDLS_SOLVER_DIRECT) {
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                     "Galerkin's matrix is singular: the equation may not determine u, or may need "
                     "the method of least squares");
  }
  return NDLS_FAIL(
      context, NDLS_ERROR_CONVERGENCE,
      "GMRES did not solve Galerkin's system in %d iterations (%s): try the direct solver",
      (int)o.iterations, KSPConvergedReasons[o.reason]);
}

static PetscErrorCode unload(const ndls_nodal_system *system, Vec vector, double *values) {
  const ndls_halo *const halo = &ndls_nodes_of(system)->halo;
  const double *x = NULL;
  PetscCall(VecGetArrayRead(vector, &x));
  for (int32_t node = 0; node < halo->owned; node++)
    values[node] = system->space->fixed_tags[node] >= 0 ? 0 : x[node];
  PetscCall(VecRestoreArrayRead(vector, &x));
  return ndls_spread(halo, values);
}

ndls_status ndls_nodal_run_ksp(const ndls_nodal_system *system, ndls_nodal_petsc *p,
                               ndls_nodal_settings settings, double *values, ndls_report *report) {
  NDLS_TRY(attempt(system, p, settings, values, report));
  NDLS_PETSC_COLLECTIVE(system->object.context, unload(system, p->x, values));
  return NDLS_OK;
}

PetscErrorCode ndls_nodal_precondition(const ndls_nodal_system *system, bool is_transposed,
                                       double *values) {
  const ndls_nodal_petsc *const p = system->petsc;
  PC pc = NULL;
  double unit = 1;
  PetscCall(load(system, p, values, &unit));
  PetscCall(KSPGetPC(p->ksp, &pc));
  PetscCall((is_transposed ? PCApplyTranspose : PCApply)(pc, p->b, p->x));
  PetscCall(VecScale(p->x, unit));
  return unload(system, p->x, values);
}
