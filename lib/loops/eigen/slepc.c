#include "loops/eigen/slepc.h"

#ifdef NDLS_HAS_SLEPC
#include <slepceps.h>
#include <string.h>

#include "base/parallel.h"
#include "solver/petsc/options.h"

/* The basis has this many vectors more than twice those wanted. With fewer, a far shift converges
 * much more slowly. */
enum { SPARE_VECTORS = 36, MOST_RESTARTS = 150 };

bool ndls_has_slepc(void) { return true; }

static PetscErrorCode end_slepc(void) {
  PetscBool is_running = PETSC_FALSE;
  PetscCall(SlepcInitialized(&is_running));
  return is_running ? SlepcFinalize() : 0;
}

/* PETSc runs already, so this only sets a flag, which falls when PETSc ends. A host may thus start
 * and end SLEPc as if the library did not use it. */
static PetscErrorCode start_slepc(void) {
  PetscBool is_running = PETSC_FALSE;
  PetscCall(SlepcInitialized(&is_running));
  if (is_running) return 0;
  PetscCall(SlepcInitializeNoArguments());
  return PetscRegisterFinalize(end_slepc);
}

/* SLEPc's vectors have the free nodes alone, divided by their scales. */
typedef struct shell {
  const ndls_pencil *pencil;
  const ndls_subspace *subspace;
  double *nodal;
  ndls_status status; /* of the solves, on which the ranks agree */
  PetscInt free_count;
  Mat matrix;
  Vec *vectors;
  PetscInt vector_count;
  EPS solver;
} shell;

static PetscErrorCode pack(const shell *s, const double *nodal, bool divides, Vec vector) {
  double *entries = NULL;
  PetscCall(VecGetArrayWrite(vector, &entries));
  for (int32_t node = 0, k = 0; node < s->pencil->halo->owned; node++) {
    if (s->pencil->space->fixed_tags[node] < 0)
      entries[k++] = divides ? nodal[node] / s->subspace->scales[node] : nodal[node];
  }
  return VecRestoreArrayWrite(vector, &entries);
}

static PetscErrorCode unpack(const shell *s, Vec vector, double *nodal) {
  const double *entries = NULL;
  PetscCall(VecGetArrayRead(vector, &entries));
  for (int32_t node = 0, k = 0; node < s->pencil->halo->owned; node++)
    nodal[node] =
        s->pencil->space->fixed_tags[node] < 0 ? entries[k++] * s->subspace->scales[node] : 0;
  PetscCall(VecRestoreArrayRead(vector, &entries));
  return ndls_spread(s->pencil->halo, nodal);
}

/* After a failure it is the identity until the next restart, so that SLEPc unwinds in order. */
static PetscErrorCode multiply(Mat matrix, Vec x, Vec y) {
  shell *s = NULL;
  PetscCall(MatShellGetContext(matrix, &s));
  if (s->status != NDLS_OK) return VecCopy(x, y);
  PetscCall(unpack(s, x, s->nodal));
  (void)ndls_restore_petsc_errors(0); /* a solve calls the host's progress handler */
  s->status =
      ndls_agree(s->pencil->context, ndls_pencil_invert(s->pencil, s->subspace->hand, s->nodal));
  ndls_catch_petsc_errors();
  return s->status == NDLS_OK ? pack(s, s->nodal, true, y) : VecCopy(x, y);
}

static PetscErrorCode test_for_end(EPS solver, PetscInt restarts, PetscInt most, PetscInt converged,
                                   PetscInt wanted, EPSConvergedReason *reason, void *user) {
  PetscCall(EPSStoppingBasic(solver, restarts, most, converged, wanted, reason, NULL));
  if (((const shell *)user)->status != NDLS_OK) *reason = EPS_CONVERGED_USER;
  return 0;
}

static void destroy_shell(void *user) {
  shell *const s = user;
  (void)NDLS_CATCH_PETSC(EPSDestroy(&s->solver));
  if (s->vectors) (void)NDLS_CATCH_PETSC(VecDestroyVecs(s->vector_count, &s->vectors));
  (void)NDLS_CATCH_PETSC(MatDestroy(&s->matrix));
}

static PetscErrorCode make_vectors(shell *s, PetscInt count) {
  Vec model = NULL;
  if (s->vectors) PetscCall(VecDestroyVecs(s->vector_count, &s->vectors));
  PetscCall(MatCreateVecs(s->matrix, &model, NULL));
  s->vector_count = count;
  PetscCall(VecDuplicateVecs(model, count, &s->vectors));
  return VecDestroy(&model);
}

static PetscErrorCode set_up(shell *s, PetscInt wanted, double tolerance) {
  const ndls_pencil *const p = s->pencil;
  const int32_t known = s->subspace->count;
  PetscInt size = 0;
  PetscCall(MatCreateShell(p->context->comm, s->free_count, s->free_count, PETSC_DETERMINE,
                           PETSC_DETERMINE, s, &s->matrix));
  PetscCall(MatShellSetOperation(s->matrix, MATOP_MULT, (void (*)(void))multiply));
  PetscCall(MatGetSize(s->matrix, &size, NULL));
  PetscCall(start_slepc());
  PetscCall(EPSCreate(p->context->comm, &s->solver));
  PetscCall(EPSSetOptionsPrefix(s->solver, NDLS_PREFIX));
  PetscCall(EPSSetOperators(s->solver, s->matrix, NULL));
  PetscCall(EPSSetProblemType(s->solver, EPS_NHEP));
  PetscCall(EPSSetType(s->solver, EPSKRYLOVSCHUR));
  PetscCall(EPSSetWhichEigenpairs(s->solver, EPS_LARGEST_MAGNITUDE));
  PetscCall(EPSSetDimensions(
      s->solver, wanted, PetscMin(2 * wanted + SPARE_VECTORS, size - known - 1), PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(s->solver, tolerance, MOST_RESTARTS));
  PetscCall(EPSSetStoppingTestFunction(s->solver, test_for_end, s, NULL));
  PetscCall(make_vectors(s, known + 1));
  for (int32_t k = 0; k < known; k++)
    PetscCall(pack(s, ndls_column(p->halo, s->subspace->vectors, k), true, s->vectors[k]));
  ndls_pencil_noise(p, known, s->nodal);
  PetscCall(pack(s, s->nodal, false, s->vectors[known]));
  if (known > 0) PetscCall(EPSSetDeflationSpace(s->solver, known, s->vectors));
  return EPSSetInitialSpace(s->solver, 1, &s->vectors[known]);
}

static PetscErrorCode collect(shell *s, PetscInt count, double *vectors, ndls_eigenvalue *values) {
  PetscCall(make_vectors(s, count));
  PetscCall(EPSGetInvariantSubspace(s->solver, s->vectors));
  for (PetscInt k = 0; k < count; k++) {
    double real = 0, imaginary = 0;
    PetscCall(EPSGetEigenvalue(s->solver, k, &real, &imaginary));
    const double size = hypot(real, imaginary);
    values[k] = (ndls_eigenvalue){s->pencil->shift + real / size / size, imaginary / size / size};
    PetscCall(unpack(s, s->vectors[k], ndls_column(s->pencil->halo, vectors, k)));
  }
  return 0;
}

ndls_status ndls_extend_subspace(const ndls_pencil *p, int32_t wanted, double tolerance,
                                 ndls_subspace *subspace) {
  ndls_context *const context = p->context;
  const int64_t known = subspace->count, most = known + 2 * (int64_t)wanted + SPARE_VECTORS;
  ndls_subspace larger = *subspace;
  shell *s = NULL;
  PetscInt count = 0;
  NDLS_RESERVE(&context->scratch, larger.vectors, most * p->halo->count);
  NDLS_SCRATCH(context, larger.values, most);
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_SCRATCH(context, s, 1);
  *s = (shell){p, subspace, .status = NDLS_OK};
  NDLS_SCRATCH(context, s->nodal, p->halo->count);
  NDLS_TRY(ndls_pool_defer(&context->scratch, destroy_shell, s));
  for (int32_t node = 0; node < p->halo->owned; node++)
    s->free_count += p->space->fixed_tags[node] < 0;
  NDLS_PETSC_COLLECTIVE(context, set_up(s, wanted, tolerance));
  NDLS_CHECKPOINT(context);
  const int code = NDLS_CATCH_PETSC(EPSSolve(s->solver));
  NDLS_TRY(s->status);
  NDLS_TRY(ndls_petsc_status(context, code));
  NDLS_PETSC(context, EPSGetConverged(s->solver, &count));
  if (count > 0)
    NDLS_PETSC_COLLECTIVE(context, collect(s, count, ndls_column(p->halo, larger.vectors, known),
                                           larger.values + known));
  ndls_scratch_release(context, mark);
  if (known > 0) {
    memcpy(larger.vectors, subspace->vectors, known * p->halo->count * sizeof(double));
    memcpy(larger.values, subspace->values, known * sizeof *larger.values);
    ndls_pool_free(&context->scratch, subspace->vectors);
  }
  larger.count += (int32_t)count;
  *subspace = larger;
  return NDLS_OK;
}

static PetscErrorCode solve_dense(DS *dense, PetscInt size, double *matrix, double *real,
                                  double *imaginary) {
  double *entries = NULL;
  PetscCall(start_slepc());
  PetscCall(DSCreate(PETSC_COMM_SELF, dense));
  PetscCall(DSSetOptionsPrefix(*dense, NDLS_PREFIX));
  PetscCall(DSSetType(*dense, DSNHEP));
  PetscCall(DSAllocate(*dense, size));
  PetscCall(DSSetDimensions(*dense, size, 0, 0));
  PetscCall(DSGetArray(*dense, DS_MAT_A, &entries));
  memcpy(entries, matrix, (size_t)size * size * sizeof *matrix);
  PetscCall(DSRestoreArray(*dense, DS_MAT_A, &entries));
  PetscCall(DSSetState(*dense, DS_STATE_RAW));
  PetscCall(DSSolve(*dense, real, imaginary));
  PetscCall(DSVectors(*dense, DS_MAT_X, NULL, NULL));
  PetscCall(DSGetArray(*dense, DS_MAT_X, &entries));
  memcpy(matrix, entries, (size_t)size * size * sizeof *matrix);
  return DSRestoreArray(*dense, DS_MAT_X, &entries);
}

/* One rank decides, since LAPACK need not round alike on all. */
ndls_status ndls_find_dense_spectrum(ndls_context *context, int32_t size, double *matrix,
                                     ndls_eigenvalue *values) {
  double *parts = NULL;
  NDLS_SCRATCH(context, parts, 2 * (int64_t)size);
  for (int64_t k = 0; k < (int64_t)size * size; k++) {
    if (!isfinite(matrix[k]))
      return NDLS_FAIL(context, NDLS_ERROR_CONVERGENCE,
                       "the eigenfunctions cannot be told apart in double precision");
  }
  if (context->rank == 0) {
    DS dense = NULL;
    const ndls_status status = ndls_petsc_status(
        context, NDLS_CATCH_PETSC(solve_dense(&dense, size, matrix, parts, parts + size)));
    (void)NDLS_CATCH_PETSC(DSDestroy(&dense));
    NDLS_TRY(status);
  }
  for (int32_t k = 0; k < size; k++) values[k] = (ndls_eigenvalue){parts[k], parts[size + k]};
  NDLS_TRY(ndls_broadcast(context, values, size * sizeof *values));
  return ndls_broadcast(context, matrix, (size_t)size * size * sizeof *matrix);
}

#else

bool ndls_has_slepc(void) { return false; }

ndls_status ndls_extend_subspace(const ndls_pencil *pencil, int32_t wanted, double tolerance,
                                 ndls_subspace *subspace) {
  (void)wanted, (void)tolerance, (void)subspace;
  return NDLS_FAIL(pencil->context, NDLS_ERROR_DEPENDENCY, "the library has no SLEPc");
}

ndls_status ndls_find_dense_spectrum(ndls_context *context, int32_t size, double *matrix,
                                     ndls_eigenvalue *values) {
  (void)size, (void)matrix, (void)values;
  return NDLS_FAIL(context, NDLS_ERROR_DEPENDENCY, "the library has no SLEPc");
}

#endif
