#include "solver/delegate.h"

#include "base/object.h"
#include "solver/cholmod.h"
#include "solver/export.h"
#include "solver/options.h"
#include "solver/ordering.h"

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
  return delegate->matrix->layout.blocks->context->rank_count > 1 &&
         (delegate->kind == NDLS_DELEGATE_COARSE || !package);
}

static bool is_ordered(const ndls_delegate *delegate) {
  return delegate->kind == NDLS_DELEGATE_DIRECT && delegate->space->object.context->rank_count == 1;
}

static PetscErrorCode set_defaults(const ndls_delegate *delegate) {
  const bool serial = delegate->matrix->layout.blocks->context->rank_count == 1;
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
  /* The system is of fourth order: it needs a W-cycle, and small aggregates. */
  static const char *const gamg[] = {
      "pc_type", "gamg",
      "pc_mg_cycle_type", "w",
      "pc_gamg_aggressive_coarsening", "0",
      "pc_gamg_coarse_eq_limit", "500",
      "mg_levels_ksp_type", "chebyshev",
      "mg_levels_pc_type", "sor", NULL};
  // clang-format on
  if (is_ordered(delegate)) PetscCall(ndls_options_default(prefix_of(delegate), ordered));
  if (delegate->kind == NDLS_DELEGATE_GAMG) return ndls_options_default(prefix_of(delegate), gamg);
  return ndls_options_default(prefix_of(delegate), is_replicated(delegate) ? replicated : cholesky);
}

ndls_status ndls_delegate_init(ndls_pool *pool, ndls_delegate *delegate) {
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
  PetscCall(set_defaults(delegate));
  PetscCall(PCCreate(halo->context->comm, &delegate->pc));
  PetscCall(PCSetOptionsPrefix(delegate->pc, prefix_of(delegate)));
  PetscCall(PCSetOperators(delegate->pc, delegate->mat, delegate->mat));
  return PCSetFromOptions(delegate->pc);
}

ndls_status ndls_delegate_update(ndls_delegate *delegate) {
  ndls_context *const context = delegate->matrix->layout.blocks->context;
  const bool triangular = delegate->kind == NDLS_DELEGATE_DIRECT && !is_replicated(delegate);
  NDLS_TRY(ndls_matrix_export(delegate->matrix, triangular, prefix_of(delegate), &delegate->mat));
  if (!delegate->pc && is_ordered(delegate))
    NDLS_TRY(ndls_attach_ordering(delegate->space, delegate->matrix, delegate->mat));
  if (!delegate->pc) NDLS_PETSC_COLLECTIVE(context, create_pc(delegate));
  NDLS_CHECKPOINT(context);
  const PetscErrorCode code = ndls_set_up_tuned(delegate->pc);
  PCFailedReason reason = PC_FACTOR_NUMERIC_ZEROPIVOT;
  if (code != PETSC_ERR_MAT_CH_ZRPVT) {
    NDLS_PETSC(context, code);
    NDLS_PETSC(context, PCGetFailedReason(delegate->pc, &reason));
  }
  if (reason == PC_NOERROR) return ndls_agree(context, NDLS_OK);
  if (reason == PC_FACTOR_OUTMEMORY) {
    return NDLS_FAIL(context, NDLS_ERROR_MEMORY, "out of memory in the Cholesky factorization");
  }
  return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                   "the system is singular: its Cholesky factorization broke down");
}

PetscErrorCode ndls_delegate_apply(const ndls_delegate *delegate, const double *b, double *x) {
  PetscCall(VecPlaceArray(delegate->in, b));
  PetscCall(VecPlaceArray(delegate->out, x));
  const PetscErrorCode code = PCApply(delegate->pc, delegate->in, delegate->out);
  PetscCall(VecResetArray(delegate->in));
  PetscCall(VecResetArray(delegate->out));
  return code;
}
