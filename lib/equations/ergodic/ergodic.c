/* J is quadratic in λ too. The response z minimizes J without data at λ = 1. Adding a multiple of
 * it to the minimizer at one λ gives that at another, and one multiple makes J least. */
#include "equations/ergodic/ergodic.h"

#include <math.h>

#include "base/parallel.h"
#include "element/quadrature.h"
#include "form/cells/integral.h"
#include "form/functional/estimate.h"

/* Of λ: the rounding of f − λ and of the search for λ, with room to spare. */
static const double ROUNDING = 1e-13;

static ndls_status find_root_of_j(const ndls_linear_solve *solve, const ndls_solution *solution,
                                  double *root) {
  ndls_estimate estimate = {.weights = solve->weights};
  NDLS_TRY(ndls_evaluate_j(solve->form, solution, &estimate));
  *root = estimate.weighted;
  return NDLS_OK;
}

/* With the matrix of `solve`. The problem keeps the response as its auxiliary solution. */
static ndls_status find_response(ndls_problem *problem, ndls_linear_solve *solve) {
  const ndls_form homogeneous = ndls_form_without_data(solve->form);
  ndls_linear_solve own = {&homogeneous, .report = solve->report};
  NDLS_TRY(ndls_solution_new(problem->space, &own.solution));
  if (problem->auxiliary) ndls_solution_copy_values(problem->auxiliary, own.solution);
  own.solution->constant = 1;
  NDLS_TRY(ndls_linear_correct_again(problem, &own));
  NDLS_TRY(find_root_of_j(&own, own.solution, &own.solution->minimum));
  NDLS_CHECKPOINT(problem->object.context);
  NDLS_ASSIGN(problem->auxiliary, own.solution);
  solve->report = own.report;
  return NDLS_OK;
}

static ndls_status add_response(const ndls_problem *problem, const ndls_solution *solution,
                                double multiple, ndls_solution **sum) {
  NDLS_TRY(ndls_solution_combine(1, solution, multiple, problem->auxiliary, sum));
  (*sum)->method = solution->method;
  return ndls_adopt(*sum);
}

/* From three values of the parabola. The multiple that it probes is a bound on the best one. */
static ndls_status find_best_multiple(const ndls_problem *problem, const ndls_linear_solve *solve,
                                      double *multiple) {
  const double slope = problem->auxiliary->minimum;
  double here = 0, there = 0;
  NDLS_TRY(find_root_of_j(solve, solve->solution, &here));
  *multiple = 0;
  if (here == 0) return NDLS_OK;
  if (!isfinite(here / slope)) {
    return NDLS_FAIL(problem->object.context, NDLS_ERROR_SINGULAR,
                     "the problem is not ergodic: every constant has a solution");
  }
  ndls_solution *probe = NULL;
  NDLS_TRY(add_response(problem, solve->solution, here / slope, &probe));
  NDLS_TRY(find_root_of_j(solve, probe, &there));
  *multiple = here / slope * (1 - (there / here) * (there / here) / 2);
  return NDLS_OK;
}

ndls_status ndls_remove_mean(ndls_solution *solution) {
  const ndls_nodes *const nodes = &solution->space->nodes[NDLS_FIELD_U];
  double *const u = solution->values[NDLS_FIELD_U];
  ndls_integral integral;
  NDLS_TRY(ndls_integrate(solution->space, u, nodes->of_cell, &integral));
  for (int32_t node = 0; node < nodes->halo.count; node++)
    u[node] -= integral.value / integral.measure;
  return NDLS_OK;
}

/* For a constant f, u is rounding alone, which no relative measure could tell from an error. */
static ndls_status drop_noise(const ndls_problem *problem, ndls_linear_solve *solve) {
  ndls_solution *zero = NULL;
  double root = 0;
  NDLS_TRY(ndls_solution_new(problem->space, &zero));
  zero->time = solve->form->time;
  zero->method = solve->solution->method;
  zero->constant = solve->solution->constant;
  solve->noise = ROUNDING * fabs(zero->constant) * problem->auxiliary->minimum;
  NDLS_TRY(find_root_of_j(solve, zero, &root));
  if (root <= solve->noise) solve->solution = zero;
  return NDLS_OK;
}

/* Goes on from the minimizer at one λ to that over all, of mean zero. */
static ndls_status find_constant(ndls_problem *problem, ndls_linear_solve *solve) {
  double multiple = 0;
  NDLS_TRY(find_response(problem, solve));
  NDLS_TRY(find_best_multiple(problem, solve, &multiple));
  NDLS_TRY(add_response(problem, solve->solution, multiple, &solve->solution));
  NDLS_TRY(ndls_remove_mean(solve->solution));
  /* The first solve stopped by an η that the wrong λ had raised. */
  NDLS_TRY(ndls_linear_correct_again(problem, solve));
  NDLS_TRY(ndls_remove_mean(solve->solution));
  return drop_noise(problem, solve);
}

/* Galerkin's system has found the constant already. */
static ndls_status complete(ndls_problem *problem, ndls_linear_solve *solve) {
  NDLS_TRY(ndls_minimizes_j(problem) ? find_constant(problem, solve)
                                     : ndls_remove_mean(solve->solution));
  return solve->form->iterate ? NDLS_OK : ndls_add_density(problem, solve);
}

/* The matrix has an anchor that J lacks, so the solver's J is not the true one. */
static ndls_status keep_constant(ndls_problem *problem, ndls_linear_solve *solve) {
  (void)problem;
  solve->predicted = NAN;
  return NDLS_OK;
}

/* Where a policy switches, the terms jump inside cells. The residual is continuous there, and u
 * suffers little. But what the rule misses of the jump moves mass from one side to the other. */
static int32_t quadrature_for_density(const ndls_problem *problem) {
  enum { MORE_POINTS = 6 }; /* about doubles the cost of a step, and may save several */
  const ndls_form *const form = &problem->form;
  if (!problem->seeks_accuracy && !problem->is_clone) return form->quadrature;
  if (!ndls_has_trait(form, NDLS_PIECEWISE_LINEAR)) return form->quadrature;
  const int32_t d = problem->space->mesh->dimension;
  int32_t degree = ndls_form_quadrature(form, problem->space);
  const int32_t most = MORE_POINTS * ndls_quadrature_size(d, degree);
  while (degree + 2 <= NDLS_MAX_QUADRATURE_DEGREE && ndls_quadrature_size(d, degree + 2) <= most)
    degree += 2;
  return degree;
}

/* The density of a nonlinear equation is that of its linearization at the solution. */
static ndls_status judge(ndls_problem *problem, const ndls_form *form, ndls_solution *solution) {
  if (form->iterate) {
    ndls_form dense = *form;
    dense.quadrature = quadrature_for_density(problem);
    ndls_linear_solve solve = {&dense, .solution = solution};
    NDLS_TRY(ndls_linear_assemble(problem, &solve, solution));
    if (ndls_minimizes_j(problem)) NDLS_TRY(find_response(problem, &solve));
    NDLS_TRY(ndls_remove_mean(solution)); /* a damped step leaves a part of the guess's mean */
    NDLS_TRY(ndls_add_density(problem, &solve));
  }
  return ndls_judge_density(solution);
}

/* An equation that is ergodic by itself refuses in its own name. */
static ndls_status check(const ndls_problem *problem) {
  const ndls_equation_ops *const base = problem->form.stack[NDLS_BASE].ops;
  if (base->check) NDLS_TRY(base->check(problem));
  NDLS_REQUIRE(problem->object.context, !problem->form.stack[NDLS_TIME].ops,
               "an ergodic problem takes no time steps, in which the past fixes u");
  NDLS_REQUIRE(problem->object.context, !problem->form.stack[NDLS_BOUNDS].ops,
               "an ergodic problem takes no obstacle or ceiling, since it fixes u only up to a "
               "constant");
  return NDLS_OK;
}

static const ndls_equation_ops FREE = {NDLS_ADDS_CONSTANT, .check = check, .complete = complete,
                                       .judge = judge, .verify = ndls_verify_with_density};
static const ndls_equation_ops FIXED = {NDLS_ADDS_CONSTANT, .check = check,
                                        .complete = keep_constant};

void ndls_fix_constant(ndls_problem *problem, bool is_fixed) {
  ndls_equation *const wrapper = &problem->form.stack[NDLS_CONSTANT];
  if (wrapper->ops) wrapper->ops = is_fixed ? &FIXED : &FREE;
}

static ndls_status set_ergodic(ndls_problem *problem, bool ergodic) {
  NDLS_TRY(ndls_require_same(problem->object.context, "ergodic", ergodic));
  problem->has_matrix &= ergodic == ndls_has_trait(&problem->form, NDLS_ADDS_CONSTANT);
  problem->form.stack[NDLS_CONSTANT].ops = ergodic ? &FREE : NULL;
  return NDLS_OK;
}

ndls_status ndls_problem_set_ergodic(ndls_problem *problem, bool ergodic) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_ergodic(problem, ergodic));
}
