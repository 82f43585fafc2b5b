/* The problem as PETSc's objects, for hosts that solve it themselves. */
#include <nondivls/nondivls_petsc.h>

#include "base/parallel.h"
#include "problem/linear_solve.h"
#include "solver/petsc/options.h"

static PetscErrorCode copy_rhs(const ndls_system *system, Vec *rhs) {
  const ndls_halo *const halo = system->linear.layout.unknowns;
  double *values = NULL;
  PetscCall(VecCreate(halo->context->comm, rhs));
  PetscCall(VecSetOptionsPrefix(*rhs, NDLS_PREFIX));
  PetscCall(VecSetSizes(*rhs, halo->owned, (PetscInt)halo->total));
  PetscCall(VecSetType(*rhs, VECSTANDARD));
  PetscCall(VecGetArrayWrite(*rhs, &values));
  for (int32_t i = 0; i < halo->owned; i++) values[i] = system->unit * system->linear.rhs[i];
  return VecRestoreArrayWrite(*rhs, &values);
}

static ndls_status assemble(ndls_problem *problem, Mat *matrix, Vec *rhs) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE(context, !ndls_has_trait(&problem->form, NDLS_ADDS_CONSTANT),
               "an ergodic problem has no Mat, since its constant is one more unknown");
  NDLS_REQUIRE(context, !ndls_has_trait(&problem->form, NDLS_IS_FORWARD),
               "a forward equation has no Mat");
  NDLS_TRY(ndls_require_same(context, "matrix", matrix != NULL));
  NDLS_TRY(ndls_require_same(context, "rhs", rhs != NULL));
  struct {
    Mat matrix;
    Vec rhs;
  } *made = NULL;
  NDLS_SCRATCH(context, made, 1);
  NDLS_TRY(ndls_hold_petsc(&context->scratch, &made->matrix));
  NDLS_TRY(ndls_hold_petsc(&context->scratch, &made->rhs));
  /* No check of the promise about changing terms follows here. */
  ndls_linear_solve solve = {.form = &problem->form,
                             .may_keep_matrix = !matrix && ndls_matrix_terms_stay(problem)};
  NDLS_TRY(ndls_problem_lift(problem, &problem->form, NULL, &solve.solution));
  const ndls_discretization *const own = problem->discretization;
  ndls_problem_discretize(problem, &ndls_least_squares);
  const ndls_status status = ndls_linear_assemble(problem, &solve, solve.solution);
  ndls_problem_discretize(problem, own);
  NDLS_TRY(status);
  ndls_linear_system *const linear = &problem->system->linear;
  if (matrix) NDLS_TRY(linear->operations->export_matrix(linear, &made->matrix));
  if (rhs) NDLS_PETSC_COLLECTIVE(context, copy_rhs(problem->system, &made->rhs));
  NDLS_CHECKPOINT(context);
  if (matrix) *matrix = made->matrix;
  if (rhs) *rhs = made->rhs;
  made->matrix = NULL;
  made->rhs = NULL;
  return NDLS_OK;
}

ndls_status ndls_problem_assemble(ndls_problem *problem, Mat *matrix, Vec *rhs) {
  NDLS_COLLECTIVE(ndls_context_of(problem), assemble(problem, matrix, rhs));
}

static ndls_status from_vec(ndls_problem *problem, Vec x, ndls_solution **solution) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_TRY(ndls_require_system_vec(problem->space, x));
  ndls_solution *created = NULL;
  const double *unknowns = NULL;
  NDLS_TRY(ndls_problem_lift(problem, &problem->form, NULL, &created));
  NDLS_PETSC(context, VecGetArrayRead(x, &unknowns));
  int32_t finite = 0;
  while (finite < problem->space->unknowns.halo.owned && isfinite(unknowns[finite])) finite++;
  ndls_solution_add_unknowns(created, unknowns);
  NDLS_PETSC(context, VecRestoreArrayRead(x, &unknowns));
  NDLS_REQUIRE(context, finite == problem->space->unknowns.halo.owned,
               "entry %lld of the Vec is not finite",
               (long long)(problem->space->unknowns.halo.first + finite));
  NDLS_TRY(ndls_solution_update_ghosts(created));
  ndls_cell_weights *weights = NULL;
  NDLS_TRY(ndls_find_weights(&problem->form, problem->space, &weights));
  NDLS_TRY(ndls_problem_alarm(problem, &problem->form, weights, created));
  ndls_warn_if_doubtful(created);
  NDLS_RETURN_OBJECT(solution, created);
}

/* The host's vector is one of least squares, and gets its checks. */
static ndls_status from_host(ndls_problem *problem, Vec x, ndls_solution **solution) {
  const ndls_discretization *const own = problem->discretization;
  ndls_problem_discretize(problem, &ndls_least_squares);
  const ndls_status status = from_vec(problem, x, solution);
  ndls_problem_discretize(problem, own);
  return status;
}

ndls_status ndls_problem_solution_from_vec(ndls_problem *problem, Vec x, ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(problem), from_host(problem, x, solution));
}

static ndls_status lend_ksp(ndls_problem *problem, KSP *ksp) {
  NDLS_REQUIRE_POINTER(problem->object.context, ksp);
  NDLS_TRY(ndls_problem_need_krylov(problem));
  NDLS_CHECKPOINT(problem->object.context);
  *ksp = problem->krylov->ksp;
  return NDLS_OK;
}

ndls_status ndls_problem_ksp(ndls_problem *problem, KSP *ksp) {
  NDLS_COLLECTIVE(ndls_context_of(problem), lend_ksp(problem, ksp));
}
