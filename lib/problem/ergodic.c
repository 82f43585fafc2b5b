/* J is quadratic in λ too. The response z minimizes J without data at λ = 1. Adding a multiple of
 * it to the minimizer at one λ gives that at another, and one multiple makes J least. */
#include <math.h>

#include "base/parallel.h"
#include "form/cells/integral.h"
#include "form/density.h"
#include "form/functional/estimate.h"
#include "problem/problem.h"

/* Of λ: the rounding of f − λ and of the search for λ, with room to spare. */
static const double ROUNDING = 1e-13;

static ndls_form without_data(const ndls_form *form) {
  ndls_form homogeneous = *form;
  homogeneous.is_homogeneous = true;
  return homogeneous;
}

static ndls_status find_root_of_j(const ndls_problem *problem, const ndls_form *form,
                                  const ndls_solution *solution, double *root) {
  ndls_estimate estimate = {.weights = problem->system->weights};
  NDLS_TRY(ndls_evaluate_j(form, solution, &estimate));
  *root = estimate.weighted;
  return NDLS_OK;
}

static ndls_status find_response(ndls_problem *problem, const ndls_form *form,
                                 ndls_report *report) {
  const ndls_form homogeneous = without_data(form);
  ndls_solution *response = NULL;
  NDLS_TRY(ndls_solution_new(problem->space, &response));
  if (problem->response) ndls_solution_copy_values(problem->response, response);
  response->constant = 1;
  NDLS_TRY(ndls_problem_descend(problem, &homogeneous, response, report));
  NDLS_TRY(find_root_of_j(problem, &homogeneous, response, &response->minimum));
  NDLS_CHECKPOINT(problem->object.context);
  NDLS_ASSIGN(problem->response, response);
  return NDLS_OK;
}

static ndls_status add_response(const ndls_problem *problem, const ndls_solution *solution,
                                double multiple, ndls_solution **sum) {
  NDLS_TRY(ndls_solution_combine(1, solution, multiple, problem->response, sum));
  return ndls_adopt(*sum);
}

/* From three values of the parabola. The multiple that it probes is a bound on the best one. */
static ndls_status find_best_multiple(const ndls_problem *problem, const ndls_form *form,
                                      const ndls_solution *solution, double *multiple) {
  const double slope = problem->response->minimum;
  double here = 0, there = 0;
  NDLS_TRY(find_root_of_j(problem, form, solution, &here));
  *multiple = 0;
  if (here == 0) return NDLS_OK;
  if (!isfinite(here / slope)) {
    return NDLS_FAIL(problem->object.context, NDLS_ERROR_SINGULAR,
                     "the problem is not ergodic: every constant has a solution");
  }
  ndls_solution *probe = NULL;
  NDLS_TRY(add_response(problem, solution, here / slope, &probe));
  NDLS_TRY(find_root_of_j(problem, form, probe, &there));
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

static ndls_status add_density(const ndls_problem *problem, const ndls_form *form,
                               ndls_solution *solution) {
  const ndls_form homogeneous = without_data(form);
  return ndls_add_density(&homogeneous, problem->system->weights, problem->response, solution);
}

double ndls_problem_constant_noise(const ndls_problem *problem, const ndls_solution *solution) {
  return problem->response ? ROUNDING * fabs(solution->constant) * problem->response->minimum : 0;
}

/* For a constant f, u is rounding alone, which no relative measure could tell from an error. */
static ndls_status drop_noise(const ndls_problem *problem, const ndls_form *form,
                              ndls_solution **solution) {
  ndls_solution *zero = NULL;
  double root = 0;
  NDLS_TRY(ndls_solution_new(problem->space, &zero));
  zero->time = form->time;
  zero->constant = (*solution)->constant;
  NDLS_TRY(find_root_of_j(problem, form, zero, &root));
  if (root <= ndls_problem_constant_noise(problem, zero)) *solution = zero;
  return NDLS_OK;
}

ndls_status ndls_problem_find_constant(ndls_problem *problem, const ndls_form *form,
                                       ndls_solution **solution, ndls_report *report) {
  double multiple = 0;
  NDLS_TRY(find_response(problem, form, report));
  NDLS_TRY(find_best_multiple(problem, form, *solution, &multiple));
  NDLS_TRY(add_response(problem, *solution, multiple, solution));
  NDLS_TRY(ndls_remove_mean(*solution));
  /* The first descent stopped by an η that the wrong λ had raised. */
  NDLS_TRY(ndls_problem_descend(problem, form, *solution, report));
  NDLS_TRY(ndls_remove_mean(*solution));
  NDLS_TRY(drop_noise(problem, form, solution));
  return form->linearization.function ? NDLS_OK : add_density(problem, form, *solution);
}

ndls_status ndls_problem_renew_density(ndls_problem *problem, const ndls_form *form,
                                       ndls_solution *solution) {
  ndls_report report = {0};
  NDLS_TRY(ndls_problem_assemble_at(problem, form, solution, &report.reused_matrix));
  NDLS_TRY(find_response(problem, form, &report));
  NDLS_TRY(ndls_remove_mean(solution)); /* a damped step leaves a part of the guess's mean */
  NDLS_TRY(add_density(problem, form, solution));
  return ndls_judge_density(solution);
}

static ndls_status set_ergodic(ndls_problem *problem, bool ergodic) {
  NDLS_TRY(ndls_require_same(problem->object.context, "ergodic", ergodic));
  problem->has_matrix &= ergodic == problem->form.is_ergodic;
  problem->form.is_ergodic = ergodic;
  return NDLS_OK;
}

ndls_status ndls_problem_set_ergodic(ndls_problem *problem, bool ergodic) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_ergodic(problem, ergodic));
}
