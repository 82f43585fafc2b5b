/* The value function, at which a nonlinear process has the terms that its density needs. */
#include "base/parallel.h"
#include "equations/density/density.h"

static void assign_value(ndls_problem *problem, ndls_solution *value) {
  NDLS_ASSIGN(problem->value, value);
  problem->form.value = value;
  problem->has_matrix = false;
}

void ndls_density_follow(ndls_problem *problem, ndls_solution *value) {
  assign_value(problem, value);
  problem->follows_value = true;
}

/* By Galerkin's method where it may be chosen, of which the density is the exact adjoint. */
static ndls_status solve_process(const ndls_problem *problem, const ndls_problem *process,
                                 ndls_solution **value) {
  ndls_problem *clone = NULL;
  ndls_solution *guess = NULL;
  bool may_choose = false;
  NDLS_TRY(ndls_problem_clone(process, problem->space->continuous, &clone));
  ndls_problem_assign_inputs(clone, problem->form.input_count, problem->form.inputs);
  if (problem->form.value)
    NDLS_TRY(ndls_solution_in(clone->space, (ndls_solution *)problem->form.value, &guess));
  NDLS_TRY(ndls_may_choose_galerkin(process, &may_choose));
  if (may_choose) ndls_problem_discretize(clone, &ndls_galerkin);
  const ndls_status status =
      ndls_agree(problem->object.context, ndls_solve(clone, guess, false, value));
  if (!may_choose || !ndls_is_failure_of_method(status)) return status;
  ndls_problem_discretize(clone, &ndls_least_squares);
  return ndls_solve(clone, guess, false, value);
}

/* A given value is brought to the density's degree too, so that a verification sees what the mesh
 * loses of it. */
static ndls_status find_value(const ndls_problem *problem, ndls_solution **value) {
  const ndls_forward_equation *const density = ndls_density_of(problem);
  if (!density->value) return solve_process(problem, density->process, value);
  if (density->value->space->mesh != problem->space->mesh)
    return ndls_solution_in(problem->space->continuous, density->value, value);
  *value = density->value;
  return NDLS_OK;
}

ndls_status ndls_prepare_value(ndls_problem *problem) {
  ndls_context *const context = problem->object.context;
  const ndls_problem *const process = ndls_density_of(problem)->process;
  if (!process || !ndls_has_trait(&process->form, NDLS_NONLINEAR) || problem->follows_value ||
      problem->value_is_current)
    return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_solution *value = NULL;
  NDLS_TRY(find_value(problem, &value));
  NDLS_CHECKPOINT(context);
  assign_value(problem, value);
  problem->value_is_current = true;
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
