/* The linear problems that stand for a nonlinear equation near an iterate. */
#include "problem/nonlinear.h"
#include "problem/overlay.h"

typedef struct linearized {
  const ndls_nonlinear *nonlinear;
  int32_t host_inputs;
  int32_t iterate, trial; /* indices of inputs; they are equal unless there is a trial */
  ndls_rate_term rate_term;
} linearized;

static ndls_status linearize(const linearized *l, const ndls_points *at, int32_t input,
                             const ndls_terms *terms) {
  ndls_points seen = *at;
  seen.input_count = l->host_inputs;
  ndls_terms out = *terms; /* a copy, whose pointers the callback may advance */
  const int64_t failures = at->context->failure_count;
  const int result =
      l->nonlinear->linearization(&seen, at->inputs[input], &out, l->nonlinear->user);
  return ndls_callback_status(at, "the nonlinear equation", result, failures);
}

/* Shifts f so that the residual of the trial is F there. A, b, c and γ stay, and so J keeps its
 * weights, whatever the scaling and the variant. */
static ndls_status match_trial(const linearized *l, const ndls_points *at,
                               const ndls_terms *terms) {
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_terms own;
  double *linear = NULL, *exact = NULL;
  NDLS_TRY(ndls_terms_allocate(at->context, at->count, &own));
  NDLS_SCRATCH(at->context, linear, at->count);
  NDLS_SCRATCH(at->context, exact, at->count);
  NDLS_TRY(linearize(l, at, l->trial, &own));
  ndls_terms_residual(at, terms, at->inputs[l->trial], linear);
  ndls_terms_residual(at, &own, at->inputs[l->trial], exact);
  for (int32_t q = 0; q < at->count; q++) terms->f[q] += linear[q] - exact[q];
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

static int linearized_terms(const ndls_points *at, ndls_terms *out, void *user) {
  const linearized *const l = user;
  NDLS_TRY(linearize(l, at, l->iterate, out));
  if (l->trial != l->iterate) NDLS_TRY(match_trial(l, at, out));
  ndls_rate_term_add(&l->rate_term, at, out);
  return 0;
}

/* Makes the problem the linearization at `iterate`, until the scratch is released. */
static ndls_status begin(const ndls_equation *equation, ndls_solution *iterate,
                         ndls_solution *trial) {
  ndls_problem *const problem = equation->nonlinear->problem;
  NDLS_REQUIRE(problem->object.context, ndls_spaces_match(iterate->space, problem->space),
               "the problem's space was changed during the nonlinear loop");
  linearized *l = NULL;
  NDLS_SCRATCH(problem->object.context, l, 1);
  NDLS_TRY(ndls_overlay_begin(problem, linearized_terms, l, iterate));
  l->nonlinear = equation->nonlinear;
  l->host_inputs = problem->form.input_count;
  l->iterate = ndls_overlay_add_input(problem, iterate);
  l->trial = trial == iterate ? l->iterate : ndls_overlay_add_input(problem, trial);
  l->rate_term = ndls_rate_term_begin(problem, equation->derivative);
  problem->changing_terms = NDLS_TERM_ALL;
  /* The terms now vary within a cell as the iterate does. */
  if (problem->form.quadrature == 0) problem->form.quadrature = 2 * problem->space->degree + 2;
  return NDLS_OK;
}

static ndls_status solve(const ndls_equation *equation, ndls_solution *iterate,
                         ndls_solution **target, ndls_solution **update, double *size) {
  ndls_problem *const problem = equation->nonlinear->problem;
  NDLS_TRY(begin(equation, iterate, iterate));
  NDLS_TRY(ndls_problem_solve(problem, target));
  NDLS_TRY(ndls_solution_combine(1, *target, -1, iterate, update));
  return ndls_problem_norm(problem, *update, size);
}

ndls_status ndls_linearized_solve(const ndls_equation *equation, ndls_solution *iterate,
                                  ndls_solution **target, ndls_solution **update, double *size) {
  ndls_context *const context = iterate->object.context;
  ndls_solution **new_target = NULL, **new_update = NULL;
  NDLS_TRY(ndls_scratch_slot(context, &new_target));
  NDLS_TRY(ndls_scratch_slot(context, &new_update));
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_status status = solve(equation, iterate, new_target, new_update, size);
  ndls_scratch_release(context, mark);
  *target = *new_target;
  *update = *new_update;
  return status;
}

ndls_status ndls_linearized_estimate(const ndls_equation *equation, ndls_solution *weighted_at,
                                     ndls_solution *solution) {
  ndls_context *const context = solution->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(begin(equation, weighted_at, solution));
  const ndls_status status = ndls_problem_estimate(equation->nonlinear->problem, solution, NULL);
  ndls_scratch_release(context, mark);
  return status;
}
