/* The discretization that tests the residual against the elements of u. */
#include "form/galerkin/galerkin.h"

#include "problem/linear_solve.h"

static ndls_status need_system(ndls_problem *problem) {
  if (problem->galerkin) return NDLS_OK;
  ndls_galerkin_system *system = NULL;
  NDLS_TRY(ndls_galerkin_system_create(problem->space, problem->petsc_options, &system));
  NDLS_RETURN_OBJECT(&problem->galerkin, system);
}

static ndls_status assemble(ndls_problem *problem, ndls_linear_solve *solve,
                            const ndls_solution *origin, bool with_matrix, double *root) {
  *root = NAN;
  NDLS_TRY(need_system(problem));
  return ndls_galerkin_assemble(problem->galerkin, solve->form, origin, with_matrix);
}

static ndls_status correct(ndls_problem *problem, ndls_linear_solve *solve, bool *needs_another) {
  ndls_solution *const solution = solve->solution;
  double constant = 0;
  NDLS_TRY(ndls_galerkin_solve(problem->galerkin, solve->form, ndls_nodal_settings_of(problem),
                               &constant, &solve->report));
  solution->constant += constant;
  for (int32_t node = 0; node < problem->space->nodes[NDLS_FIELD_U].halo.count; node++)
    solution->values[NDLS_FIELD_U][node] += problem->galerkin->rhs[node];
  solve->predicted = solve->size = NAN;
  *needs_another = false;
  NDLS_TRY(ndls_average_gradient(solution));
  return ndls_solution_update_ghosts(solution);
}

static ndls_status check(ndls_problem *problem, const ndls_linear_solve *solve) {
  (void)problem, (void)solve;
  return NDLS_OK;
}

const ndls_discretization ndls_galerkin = {NDLS_METHOD_GALERKIN, assemble, correct, check};
