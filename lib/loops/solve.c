#include "loops/solve.h"

#include <nondivls/refine.h>

#include "base/parallel.h"

ndls_status ndls_solve(ndls_problem *problem, const ndls_solution *guess, bool is_first,
                       ndls_solution **solution) {
  ndls_context *const context = problem->object.context;
  NDLS_CHECKPOINT(context);
  problem->newton.step_count = 0;
  problem->newton.stop = NDLS_NONLINEAR_UNFINISHED;
  problem->data_are_new = is_first && !problem->is_clone;
  NDLS_TRY(ndls_hold(&context->scratch, problem)); /* a monitor may drop it */
  NDLS_FOR_STACK(&problem->form, check, problem);
  return problem->form.stack[NDLS_BASE].ops->solve(problem, guess, solution);
}

int32_t ndls_solve_iterations(const ndls_problem *problem) {
  const ndls_newton_record *const newton = &problem->newton;
  int32_t sum = newton->step_count > 0 ? 0 : problem->report.iterations;
  for (int32_t i = 0; i < newton->step_count; i++) sum += newton->history[i].iterations;
  return sum;
}

ndls_status ndls_check_guess(ndls_context *context, const ndls_solution *guess) {
  NDLS_REQUIRE(context, !guess || guess->object.context == context,
               "the guess belongs to another context");
  return ndls_require_same(context, "guess", guess != NULL);
}

ndls_status ndls_solution_in(ndls_space *space, ndls_solution *solution, ndls_solution **moved) {
  *moved = solution;
  if (ndls_spaces_match(solution->space, space)) return NDLS_OK;
  NDLS_TRY(ndls_transfer_into(solution, space, moved));
  return ndls_adopt(*moved);
}

ndls_status ndls_problem_move(ndls_problem *problem, ndls_space *space) {
  ndls_solution *inputs[NDLS_MAX_INPUTS] = {NULL};
  NDLS_TRY(ndls_fit_space(&problem->form.conditions, space, &space));
  for (int32_t i = 0; i < problem->form.input_count; i++) {
    ndls_solution *const input = problem->form.inputs[i];
    ndls_space *own = input->space->mesh == space->mesh ? input->space : space;
    if (own->degree != input->space->degree || !own->continuous != !input->space->continuous)
      NDLS_TRY(ndls_space_like(input->space, space->mesh, input->space->degree, &own));
    NDLS_TRY(ndls_solution_in(own, input, &inputs[i]));
  }
  NDLS_CHECKPOINT(problem->object.context);
  ndls_problem_assign_space(problem, space);
  ndls_problem_assign_inputs(problem, problem->form.input_count, inputs);
  return NDLS_OK;
}

ndls_status ndls_problem_clone(const ndls_problem *problem, ndls_space *space,
                               ndls_problem **clone) {
  NDLS_TRY(ndls_problem_new(space, NULL, NULL, 0, clone));
  ndls_problem *const copy = *clone;
  ndls_problem_assign_inputs(copy, problem->form.input_count, problem->form.inputs);
  copy->form = problem->form;
  copy->form.stack[NDLS_TIME].ops = NULL;
  copy->form.derivative = (ndls_time_derivative){0};
  copy->method = problem->method;
  copy->discretization = problem->discretization;
  copy->changing_terms = problem->changing_terms;
  copy->newton.max_steps = (int32_t)fmax(copy->newton.max_steps, problem->newton.max_steps);
  copy->is_clone = copy->sides_were_checked = true;
  return ndls_problem_move(copy, space);
}

ndls_status ndls_monitor_status(ndls_context *context, const char *name, const char *loop,
                                int32_t step, int result, int64_t failures_before, bool *flag) {
  ndls_status status = NDLS_OK;
  if (result != 0 && context->failure_count == failures_before) {
    status = NDLS_FAIL(context, NDLS_ERROR_CALLBACK, "the %s returned %d at %s step %d", name,
                       result, loop, step);
  } else if (result != 0) {
    status = NDLS_FAIL(context, context->failure, "in the %s at %s step %d: %s", name, loop, step,
                       context->message);
  }
  NDLS_TRY(ndls_rejoin(context, status));
  return ndls_allreduce(context, flag, 1, MPI_C_BOOL, MPI_LOR);
}
