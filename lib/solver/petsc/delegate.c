#include "solver/petsc/delegate.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/blas_buffer.h"
#include "base/parallel.h"
#include "base/sigterm.h"
#include "solver/petsc/cholmod.h"
#include "solver/petsc/export.h"
#include "solver/petsc/options.h"
#include "solver/petsc/ordering.h"

#if defined(PETSC_HAVE_MUMPS)
#define PARALLEL_CHOLESKY MATSOLVERMUMPS
#else
#define PARALLEL_CHOLESKY NULL
#endif

#if defined(PETSC_HAVE_SUITESPARSE)
#define SERIAL_CHOLESKY MATSOLVERCHOLMOD
#elif defined(PETSC_HAVE_MUMPS)
#define SERIAL_CHOLESKY MATSOLVERMUMPS
#else
#define SERIAL_CHOLESKY MATSOLVERPETSC
#endif

static const char *prefix_of(const ndls_delegate *delegate) {
  return delegate->kind == NDLS_DELEGATE_DIRECT ? NDLS_PREFIX "direct_" : NDLS_PREFIX "coarse_";
}

static bool is_replicated(const ndls_delegate *delegate) {
  const char *const package = PARALLEL_CHOLESKY;
  return delegate->context->rank_count > 1 &&
         (delegate->kind == NDLS_DELEGATE_COARSE || !package || delegate->lacks_blas);
}

static bool is_ordered(const ndls_delegate *delegate) {
  return delegate->kind == NDLS_DELEGATE_DIRECT && delegate->context->rank_count == 1 &&
         !delegate->lacks_blas;
}

static bool is_large_factor(const ndls_delegate *delegate) {
  return delegate->kind == NDLS_DELEGATE_DIRECT &&
         delegate->system->layout.unknowns->total > NDLS_SMALL_SYSTEM;
}

/* Defaults depend on the solver and on the memory at the time. Left in the problem's options, they
 * would pass for the user's choice in the next preconditioner. */
static ndls_status add_defaults(const ndls_delegate *delegate, const char *const *pairs) {
  return ndls_options_default(delegate->context, prefix_of(delegate), pairs, true);
}

/* Where memory may not suffice, MUMPS is told how much there is. It then gives up after its
 * analysis, and is not killed halfway. */
static ndls_status limit_mumps(const ndls_delegate *delegate) {
  const double usable = 0.85;    /* MUMPS does not count all that it allocates */
  const double safe_share = 0.5; /* the estimate of its need is seldom short by half */
  const ndls_factor_memory *const memory = &delegate->memory;
  if (!is_large_factor(delegate) || memory->needed < safe_share * memory->available) return NDLS_OK;
  char megabytes[32];
  (void)snprintf(megabytes, sizeof megabytes, "%.0f",
                 fmax(1, usable * (memory->available - memory->for_input) / 1e6));
  /* Its workspace gets all that is left, so that a wide margin would only make it give up early. */
  const char *const limits[] = {"mat_mumps_icntl_23", megabytes, "mat_mumps_icntl_14", "10", NULL};
  return add_defaults(delegate, limits);
}

static ndls_status set_defaults(const ndls_delegate *delegate) {
  const bool serial = delegate->context->rank_count == 1;
  // clang-format off
  const char *const cholesky[] = {
      "pc_type", "cholesky",
      "pc_factor_mat_solver_type", serial ? SERIAL_CHOLESKY : PARALLEL_CHOLESKY,
      /* On several ranks, MUMPS overruns its estimated workspace by more than its usual 20%. */
      "mat_mumps_icntl_14", "100",
      "mat_cholmod_print", "0", NULL};
  static const char *const ordered[] = {
      "pc_factor_mat_ordering_type", NDLS_ORDERING,
      "mat_cholmod_nmethods", "1", NULL};
  static const char *const replicated[] = {
      "pc_type", "redundant",
      "redundant_pc_type", "cholesky",
      "redundant_pc_factor_mat_solver_type", SERIAL_CHOLESKY,
      "redundant_mat_cholmod_print", "0", NULL};
  static const char *const without_blas[] = {
      "pc_factor_mat_solver_type", MATSOLVERPETSC,
      "pc_factor_mat_ordering_type", MATORDERINGND,
      "redundant_pc_factor_mat_solver_type", MATSOLVERPETSC,
      "redundant_pc_factor_mat_ordering_type", MATORDERINGND, NULL};
  /* The system is of fourth order: it needs a W-cycle, and small aggregates. It ends where
   * a factorization costs nothing. */
  static const char *const gamg[] = {
      "pc_mg_cycle_type", "w",
      "pc_gamg_aggressive_coarsening", "0",
      "pc_gamg_coarse_eq_limit", "500",
      "mg_levels_ksp_type", "chebyshev",
      "mg_levels_pc_type", "sor", NULL};
  // clang-format on
  NDLS_TRY(limit_mumps(delegate));
  if (delegate->lacks_blas) NDLS_TRY(add_defaults(delegate, without_blas));
  if (is_ordered(delegate)) NDLS_TRY(add_defaults(delegate, ordered));
  if (delegate->kind != NDLS_DELEGATE_GAMG)
    return add_defaults(delegate, is_replicated(delegate) ? replicated : cholesky);
  /* GAMG reads its own again at every update. */
  NDLS_TRY(ndls_options_default(delegate->context, prefix_of(delegate), gamg, false));
  return add_defaults(delegate, (const char *const[]){"pc_type", "gamg", NULL});
}

ndls_status ndls_delegate_init(ndls_pool *pool, ndls_delegate *delegate) {
  delegate->context = pool->context;
  NDLS_TRY(ndls_hold_petsc(pool, &delegate->mat));
  NDLS_TRY(ndls_hold_petsc(pool, &delegate->in));
  NDLS_TRY(ndls_hold_petsc(pool, &delegate->out));
  return ndls_hold_petsc(pool, &delegate->pc);
}

/* Mode 0 is (1, 0), and mode c + 1 is (x_c, e_c). */
static PetscErrorCode fill_affine_mode(const ndls_cloud *cloud, int32_t mode, Vec vector) {
  const int64_t size = cloud->dimension + 1;
  double *values = NULL;
  PetscCall(VecGetArray(vector, &values));
  for (int64_t i = 0; i < cloud->blocks.owned; i++) {
    for (int32_t c = 1; c < size; c++) values[i * size + c] = c == mode;
    values[i * size] = cloud->fixed[i] ? 0 : mode == 0 ? 1 : cloud->x[i][mode - 1];
  }
  return VecRestoreArray(vector, &values);
}

static PetscErrorCode set_affine_modes(const ndls_cloud *cloud, Mat mat) {
  const int32_t count = cloud->dimension + 1;
  Vec modes[4] = {0};
  for (int32_t m = 0; m < count; m++) {
    PetscCall(MatCreateVecs(mat, &modes[m], NULL));
    PetscCall(fill_affine_mode(cloud, m, modes[m]));
    for (int32_t k = 0; k < m; k++) {
      double overlap = 0;
      PetscCall(VecDot(modes[m], modes[k], &overlap));
      PetscCall(VecAXPY(modes[m], -overlap, modes[k]));
    }
    PetscCall(VecNormalize(modes[m], NULL));
  }
  MatNullSpace space = NULL;
  PetscCall(MatNullSpaceCreate(cloud->blocks.context->comm, PETSC_FALSE, count, modes, &space));
  PetscCall(MatSetNearNullSpace(mat, space));
  for (int32_t m = 0; m < count; m++) PetscCall(VecDestroy(&modes[m]));
  return MatNullSpaceDestroy(&space);
}

static PetscErrorCode create_pc(ndls_delegate *delegate) {
  const ndls_halo *const halo = delegate->matrix->layout.unknowns;
  const PetscInt total = (PetscInt)halo->total;
  PetscCall(VecCreateMPIWithArray(halo->context->comm, 1, halo->owned, total, NULL, &delegate->in));
  PetscCall(
      VecCreateMPIWithArray(halo->context->comm, 1, halo->owned, total, NULL, &delegate->out));
  if (delegate->kind == NDLS_DELEGATE_GAMG)
    PetscCall(set_affine_modes(delegate->cloud, delegate->mat));
  PetscCall(PCCreate(halo->context->comm, &delegate->pc));
  PetscCall(PCSetOptionsPrefix(delegate->pc, prefix_of(delegate)));
  PetscCall(PCSetOperators(delegate->pc, delegate->mat, delegate->mat));
  return PCSetFromOptions(delegate->pc);
}

static ndls_status fail_for_memory(const ndls_delegate *delegate) {
  if (is_large_factor(delegate))
    return ndls_fail_for_factor(delegate->context, "Cholesky", &delegate->memory);
  return NDLS_FAIL(delegate->context, NDLS_ERROR_MEMORY,
                   "out of memory in setting up the preconditioner");
}

/* Fails for what is sure not to fit: inside PETSc, a rank that fails alone leaves the others
 * waiting, and the orderings of MUMPS exit. A small factorization can do without the BLAS. */
static ndls_status plan_memory(ndls_delegate *delegate) {
  ndls_context *const context = delegate->context;
  if (is_large_factor(delegate)) {
    NDLS_TRY(ndls_estimate_petsc_factor(delegate->system, &delegate->memory));
    const ndls_factor_memory *const memory = &delegate->memory;
    if (memory->for_input + memory->for_analysis > memory->available)
      return fail_for_memory(delegate);
  } else if (delegate->kind != NDLS_DELEGATE_GAMG) {
    delegate->lacks_blas = !ndls_blas_buffer_fits_easily();
    NDLS_TRY(ndls_allreduce(context, &delegate->lacks_blas, 1, MPI_INT, MPI_MAX));
  }
  return delegate->lacks_blas ? NDLS_OK : ndls_map_blas_buffer(context);
}

static ndls_status create(ndls_delegate *delegate) {
  if (is_ordered(delegate)) NDLS_TRY(ndls_attach_ordering(delegate->system->space, delegate->mat));
  NDLS_TRY(set_defaults(delegate));
  NDLS_PETSC_COLLECTIVE(delegate->context, create_pc(delegate));
  return NDLS_OK;
}

/* The first time, CHOLMOD and MUMPS may call METIS. */
static PetscErrorCode set_up(PC pc, bool is_first) {
  ndls_sigterm_guard guard;
  if (is_first) ndls_guard_sigterm(&guard);
  const PetscErrorCode code = ndls_set_up_tuned(pc);
  if (is_first) ndls_end_sigterm_guard(&guard);
  return code;
}

static PetscErrorCode find_failure(PC pc, PCFailedReason *reason) {
  PetscCall(PCGetFailedReason(pc, reason));
#if defined(PETSC_HAVE_MUMPS)
  enum { MUMPS_OVER_ITS_LIMIT = -19 }; /* which PETSc does not count as a lack of memory */
  MatSolverType package = NULL;
  if (*reason == PC_FACTOR_OTHER) PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (!package || strcmp(package, MATSOLVERMUMPS) != 0) return 0;
  Mat factor = NULL;
  PetscInt code = 0;
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetInfog(factor, 1, &code));
  if (code == MUMPS_OVER_ITS_LIMIT) *reason = PC_FACTOR_OUTMEMORY;
#endif
  return 0;
}

ndls_status ndls_delegate_update(void *state) {
  ndls_delegate *const delegate = state;
  ndls_context *const context = delegate->context;
  const bool is_first = !delegate->pc;
  if (delegate->kind == NDLS_DELEGATE_DIRECT)
    NDLS_TRY(delegate->system->operations->need_matrix(delegate->system));
  if (is_first) NDLS_TRY(plan_memory(delegate));
  const bool triangular =
      delegate->kind == NDLS_DELEGATE_DIRECT && !is_replicated(delegate) && !delegate->lacks_blas;
  NDLS_TRY(ndls_matrix_export(delegate->matrix, triangular, prefix_of(delegate), &delegate->mat));
  if (is_first) NDLS_TRY(create(delegate));
  NDLS_CHECKPOINT(context);
  const int code = NDLS_CATCH_PETSC(set_up(delegate->pc, is_first));
  if (code == PETSC_ERR_MEM) return fail_for_memory(delegate);
  PCFailedReason reason = PC_FACTOR_NUMERIC_ZEROPIVOT;
  if (code != PETSC_ERR_MAT_CH_ZRPVT) {
    NDLS_TRY(ndls_petsc_status(context, code));
    NDLS_PETSC(context, find_failure(delegate->pc, &reason));
  }
  if (reason == PC_NOERROR) return ndls_agree(context, NDLS_OK);
  if (reason == PC_FACTOR_OUTMEMORY) return fail_for_memory(delegate);
  return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                   "the system is singular: its Cholesky factorization broke down");
}

PetscErrorCode ndls_delegate_apply(const void *state, const double *b, double *x) {
  const ndls_delegate *const delegate = state;
  PetscCall(VecPlaceArray(delegate->in, b));
  PetscCall(VecPlaceArray(delegate->out, x));
  const PetscErrorCode code = PCApply(delegate->pc, delegate->in, delegate->out);
  PetscCall(VecResetArray(delegate->in));
  PetscCall(VecResetArray(delegate->out));
  return code;
}
