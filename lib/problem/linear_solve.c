#include "problem/linear_solve.h"

#include <string.h>

#include "form/boundary/facets.h"
#include "form/boundary/sides.h"
#include "form/terms/record.h"

/* Each gains the digits that the matrix's rounding allows. */
enum { MOST_CORRECTIONS = 4 };

ndls_status ndls_problem_lift(const ndls_problem *problem, const ndls_form *form,
                              const ndls_solution *guess, ndls_solution **lifted) {
  NDLS_TRY(ndls_solution_new(problem->space, lifted));
  if (guess) ndls_solution_copy_values(guess, *lifted);
  (*lifted)->time = form->time;
  (*lifted)->method = problem->discretization->method;
  if (!ndls_has_trait(form, NDLS_ADDS_CONSTANT)) (*lifted)->constant = 0;
  if (ndls_has_trait(form, NDLS_IS_FORWARD)) return NDLS_OK;
  NDLS_TRY(ndls_sample_dirichlet(form, problem->space, (*lifted)->values[NDLS_FIELD_U]));
  return ndls_solution_update_ghosts(*lifted);
}

bool ndls_matrix_terms_stay(const ndls_problem *problem) {
  const ndls_conditions *const conditions = &problem->form.conditions;
  uint32_t terms = NDLS_TERM_A | NDLS_TERM_B | NDLS_TERM_C | NDLS_TERM_GAMMA;
  for (int32_t i = 0; i < conditions->count; i++) {
    const ndls_condition kind = conditions->clauses[i].kind;
    if (kind == NDLS_CONDITION_ROBIN || kind == NDLS_CONDITION_OBLIQUE)
      terms |= NDLS_TERM_CONDITIONS;
  }
  return !(problem->changing_terms & terms);
}

ndls_status ndls_refuse_stale_matrix(ndls_problem *problem) {
  problem->has_matrix = false;
  return NDLS_FAIL(problem->object.context, NDLS_ERROR_VALUE,
                   "%sA, b, c or gamma changed since the last solve, against the promise given to "
                   "ndls_problem_set_changing_terms",
                   problem->form.conditions.count > 0 ? "alpha, beta, " : "");
}

static bool matrix_fits(const ndls_problem *problem, const ndls_form *form) {
  const ndls_form *const old = &problem->matrix_form;
  const bool has_rate = problem->discretization->advance
                            ? !form->derivative.past == !old->derivative.past
                            : form->derivative.rate == old->derivative.rate;
  return problem->has_matrix && form->scaling == old->scaling && form->weights == old->weights &&
         form->functional == old->functional && form->quadrature == old->quadrature && has_rate;
}

static ndls_status assemble(ndls_problem *problem, ndls_linear_solve *solve,
                            const ndls_solution *origin, bool with_matrix, double *root) {
  const double start = MPI_Wtime();
  NDLS_TRY(problem->discretization->assemble(problem, solve, origin, with_matrix, root));
  solve->report.assembly_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

ndls_status ndls_linear_assemble(ndls_problem *problem, ndls_linear_solve *solve,
                                 const ndls_solution *origin) {
  NDLS_CHECKPOINT(problem->object.context);
  const bool keeps = solve->may_keep_matrix && matrix_fits(problem, solve->form);
  problem->has_matrix = solve->report.reused_matrix = keeps;
  NDLS_TRY(assemble(problem, solve, origin, !keeps, &solve->before));
  NDLS_CHECKPOINT(problem->object.context);
  problem->has_matrix = true;
  problem->matrix_form = *solve->form;
  return NDLS_OK;
}

/* Iterative refinement. `is_assembled` if the right-hand side is that at the solution. */
static ndls_status correct(ndls_problem *problem, ndls_linear_solve *solve, bool is_assembled) {
  bool needs_another = true;
  for (int32_t count = 0; needs_another && count < MOST_CORRECTIONS; count++) {
    const bool is_first = is_assembled && count == 0;
    double root = 0;
    if (!is_first) NDLS_TRY(assemble(problem, solve, solve->solution, false, &root));
    NDLS_TRY(problem->discretization->correct(problem, solve, &needs_another));
    solve->is_at_zero = false;
    if (!is_first) solve->predicted = NAN;
  }
  return NDLS_OK;
}

ndls_status ndls_linear_correct(ndls_problem *problem, ndls_linear_solve *solve) {
  return correct(problem, solve, true);
}

ndls_status ndls_linear_correct_again(ndls_problem *problem, ndls_linear_solve *solve) {
  return correct(problem, solve, false);
}

/* The iterate is sampled for the terms anyway, and so is the cheaper origin if it is the same. */
static const ndls_solution *origin_of(const ndls_linear_solve *solve) {
  const ndls_solution *const iterate = solve->form->iterate, *const lifted = solve->solution;
  const size_t bytes = lifted->space->nodes[NDLS_FIELD_U].halo.count * sizeof(double);
  const bool is_same =
      iterate && !solve->form->value && iterate->constant == lifted->constant &&
      memcmp(iterate->values[NDLS_FIELD_U], lifted->values[NDLS_FIELD_U], bytes) == 0;
  return is_same ? iterate : lifted;
}

ndls_status ndls_linear_solve_from(ndls_problem *problem, ndls_linear_solve *solve,
                                   const ndls_solution *guess) {
  NDLS_ASSERT(!solve->form->iterate || solve->form->iterate == guess || solve->form->value);
  NDLS_TRY(ndls_problem_lift(problem, solve->form, guess, &solve->solution));
  solve->is_at_zero = !guess;
  NDLS_TRY(ndls_linear_assemble(problem, solve, origin_of(solve)));
  NDLS_TRY(
      ndls_blame_free_side(solve->form, problem->space->mesh, ndls_linear_correct(problem, solve)));
  NDLS_FOR_STACK(solve->form, complete, problem, solve);
  return NDLS_OK;
}

ndls_status ndls_linear_confirm(ndls_problem *problem, ndls_linear_solve *solve) {
  const double start = MPI_Wtime();
  const ndls_form *const form = solve->form;
  NDLS_TRY(ndls_record_audit(form));
  if (problem->discretization->assess)
    return problem->discretization->assess(problem, form, solve->solution);
  if (!ndls_minimizes_j(problem))
    NDLS_TRY(ndls_find_weights(form, problem->space, &solve->weights));
  NDLS_TRY(form->iterate ? ndls_assess(form, solve->weights, NDLS_SCRUTINY_NONE, solve->solution)
                         : ndls_problem_alarm(problem, form, solve->weights, solve->solution));
  solve->report.estimate_seconds = MPI_Wtime() - start;
  return problem->discretization->check(problem, solve);
}

ndls_status ndls_solve_linear(ndls_problem *problem, const ndls_solution *guess,
                              ndls_solution **solution) {
  ndls_form form = ndls_form_at(&problem->form, NULL);
  ndls_linear_solve solve = {.form = &form,
                             .may_keep_matrix = ndls_matrix_terms_stay(problem),
                             .report.reused_preconditioner = true};
  if (!problem->discretization->assess)
    NDLS_TRY(ndls_record_create(&form, problem->space, &form.record));
  NDLS_TRY(ndls_linear_solve_from(problem, &solve, guess ? guess : problem->guess));
  NDLS_TRY(ndls_linear_confirm(problem, &solve));
  NDLS_FOR_STACK(&form, judge, problem, &form, solve.solution);
  ndls_record_close(form.record);
  NDLS_CHECKPOINT(problem->object.context);
  problem->report = solve.report;
  NDLS_ASSIGN(problem->guess, solve.solution);
  *solution = solve.solution;
  return NDLS_OK;
}
