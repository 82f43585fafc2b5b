#include "loops/task.h"

#include <nondivls/refine.h>

ndls_status ndls_task_solve(ndls_task task, const ndls_solution *guess, bool is_first,
                            ndls_solution **solution) {
  if (task.nonlinear) {
    /* The first mesh defines the domain: later ones split the chords of a curved boundary, which
     * would then pass for flat. */
    const ndls_equation equation = {.nonlinear = task.nonlinear, .data_is_checked = !is_first};
    return ndls_newton(&equation, guess, solution);
  }
  ndls_problem *const problem = task.problem;
  NDLS_TRY(
      ndls_problem_minimize(problem, &problem->form, guess ? guess : problem->guess, solution));
  NDLS_ASSIGN(problem->guess, *solution);
  return NDLS_OK;
}

int32_t ndls_task_iterations(ndls_task task) {
  if (!task.nonlinear) return task.problem->report.iterations;
  int32_t sum = 0;
  for (int32_t i = 0; i < task.nonlinear->step_count; i++)
    sum += task.nonlinear->history[i].iterations;
  return sum;
}

ndls_status ndls_solution_in(ndls_space *space, ndls_solution *solution, ndls_solution **moved) {
  *moved = solution;
  if (ndls_spaces_match(solution->space, space)) return NDLS_OK;
  NDLS_TRY(ndls_solution_transfer(solution, space, moved));
  return ndls_adopt(*moved);
}

ndls_status ndls_problem_move(ndls_problem *problem, ndls_space *space) {
  ndls_solution *inputs[NDLS_MAX_INPUTS] = {NULL};
  NDLS_TRY(ndls_fit_space(&problem->form.conditions, space, &space));
  for (int32_t i = 0; i < problem->form.input_count; i++) {
    ndls_solution *const input = problem->form.inputs[i];
    ndls_space *own = input->space->mesh == space->mesh ? input->space : space;
    if (own->degree != input->space->degree) {
      NDLS_TRY(ndls_space_create(space->mesh, input->space->degree, &own));
      NDLS_TRY(ndls_adopt(own));
    }
    NDLS_TRY(ndls_solution_in(own, input, &inputs[i]));
  }
  NDLS_CHECKPOINT(problem->object.context);
  ndls_problem_assign_space(problem, space);
  ndls_problem_assign_inputs(problem, problem->form.input_count, inputs);
  return NDLS_OK;
}
