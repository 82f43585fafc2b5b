/* The discretization that tests the residual against the elements of u. */
#include "form/galerkin/galerkin.h"

#include <string.h>

#include "base/blas_buffer.h"
#include "base/parallel.h"
#include "form/measures/measures.h"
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
  solution->constant += ndls_constant_factor(solve->form) * constant;
  for (int32_t node = 0; node < problem->space->nodes[NDLS_FIELD_U].halo.count; node++)
    solution->values[NDLS_FIELD_U][node] += problem->galerkin->rhs[node];
  solve->predicted = solve->size = NAN;
  *needs_another = false;
  NDLS_TRY(ndls_average_gradient(solution));
  return ndls_solution_update_ghosts(solution);
}

/* With the right matrix, a second correction is no more than the solver's error. */
static ndls_status check(ndls_problem *problem, const ndls_linear_solve *solve) {
  static const double LEAST_SHARE = 1e-5, PER_RTOL = 100;
  if (!solve->report.reused_matrix) return NDLS_OK;
  const ndls_solution *const solution = solve->solution;
  double constant = 0, sizes[2] = {0};
  NDLS_TRY(ndls_galerkin_assemble(problem->galerkin, solve->form, solution, false));
  NDLS_TRY(ndls_galerkin_solve(problem->galerkin, solve->form, ndls_nodal_settings_of(problem),
                               &constant, &(ndls_report){0}));
  for (int32_t node = 0; node < problem->space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    sizes[0] = fmax(sizes[0], fabs(problem->galerkin->rhs[node]));
    sizes[1] = fmax(sizes[1], fabs(solution->values[NDLS_FIELD_U][node]));
    if (problem->guess) sizes[1] = fmax(sizes[1], fabs(problem->guess->values[NDLS_FIELD_U][node]));
  }
  NDLS_TRY(ndls_allreduce(problem->object.context, sizes, 2, MPI_DOUBLE, MPI_MAX));
  const double slack = fmax(LEAST_SHARE, PER_RTOL * problem->settings.rtol);
  return sizes[0] <= slack * sizes[1] ? NDLS_OK : ndls_refuse_stale_matrix(problem);
}

const ndls_discretization ndls_galerkin = {NDLS_METHOD_GALERKIN, assemble, correct, .check = check};

/* In Galerkin's form, div A acts as a drift. Where a singular A turns, that drift crosses the
 * diffusion, and nothing damps it. */
ndls_status ndls_suits_galerkin(const ndls_problem *problem, bool *suits) {
  bool turns = false;
  if (!ndls_has_trait(&problem->form, NDLS_NONLINEAR))
    NDLS_TRY(ndls_find_turning_degeneracy(&problem->form, problem->space, &turns));
  *suits =
      !turns && !ndls_has_trait(&problem->form, NDLS_SEEKS_SIGMA) && ndls_blas_buffer_fits_easily();
  return ndls_allreduce(problem->object.context, suits, 1, MPI_C_BOOL, MPI_LAND);
}

ndls_status ndls_may_choose_galerkin(const ndls_problem *problem, bool *may) {
  const ndls_form *const form = &problem->form;
  const ndls_solver solver = problem->settings.solver;
  const char *const options = problem->petsc_options;
  *may = problem->method == NDLS_METHOD_AUTO && form->scaling == NDLS_SCALING_NORMALIZED &&
         form->weights == NDLS_WEIGHTS_AUTO && form->functional == NDLS_FUNCTIONAL_STANDARD &&
         problem->settings.estimator_fraction == 0 &&
         (solver == NDLS_SOLVER_AUTO || solver == NDLS_SOLVER_DIRECT) &&
         (!options || !*options || strstr(options, "galerkin_"));
  return *may ? ndls_suits_galerkin(problem, may) : NDLS_OK;
}
