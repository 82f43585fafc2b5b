/* What a problem can tell of a solution, or of its own coefficient, without solving. */
#include "form/measures/measures.h"

#include <string.h>

#include "form/functional/estimate.h"
#include "problem/problem.h"

static ndls_status check_solution(const ndls_problem *problem, const ndls_solution *solution) {
  NDLS_REQUIRE_POINTER(problem->object.context, solution);
  NDLS_REQUIRE(problem->object.context, !ndls_has_trait(&problem->form, NDLS_IS_FORWARD),
               "a forward equation has no J: verify its solution instead");
  NDLS_REQUIRE(problem->object.context, solution->space->mesh == problem->space->mesh,
               "the solution is not on the problem's mesh: transfer it");
  return NDLS_OK;
}

static ndls_status estimate(const ndls_problem *problem, ndls_solution *solution,
                            double *estimator) {
  NDLS_TRY(check_solution(problem, solution));
  const int32_t count = problem->space->mesh->cell_count;
  ndls_estimate found = {0};
  NDLS_SCRATCH(problem->object.context, found.indicators, count);
  NDLS_TRY(ndls_evaluate_j(&problem->form, solution, &found));
  memcpy(solution->indicators, found.indicators, count * sizeof(double));
  solution->estimator = found.plain;
  if (estimator) *estimator = solution->estimator;
  return NDLS_OK;
}

ndls_status ndls_problem_estimate(ndls_problem *problem, ndls_solution *solution,
                                  double *estimator) {
  NDLS_COLLECTIVE(ndls_context_of(problem), estimate(problem, solution, estimator));
}

static ndls_status measure_norm(const ndls_problem *problem, const ndls_solution *solution,
                                double *norm) {
  NDLS_TRY(check_solution(problem, solution));
  NDLS_REQUIRE_POINTER(problem->object.context, norm);
  const ndls_form form = ndls_form_without_data(&problem->form);
  ndls_estimate found = {0};
  NDLS_TRY(ndls_evaluate_j(&form, solution, &found));
  *norm = found.plain;
  return NDLS_OK;
}

ndls_status ndls_problem_norm(ndls_problem *problem, const ndls_solution *solution, double *norm) {
  NDLS_COLLECTIVE(ndls_context_of(problem), measure_norm(problem, solution, norm));
}

static ndls_status hessian_error(const ndls_problem *problem, const ndls_solution *solution,
                                 ndls_function_fn exact, void *user, double *error) {
  NDLS_TRY(check_solution(problem, solution));
  NDLS_REQUIRE_POINTER(problem->object.context, exact);
  NDLS_REQUIRE_POINTER(problem->object.context, error);
  return ndls_measure_hessian_error(&problem->form, solution, exact, user, error);
}

ndls_status ndls_problem_hessian_error(ndls_problem *problem, const ndls_solution *solution,
                                       ndls_function_fn exact, void *user, double *error) {
  NDLS_COLLECTIVE(ndls_context_of(problem), hessian_error(problem, solution, exact, user, error));
}

static ndls_status examine(ndls_problem *problem, const ndls_ellipticity **ellipticity) {
  NDLS_REQUIRE_POINTER(problem->object.context, ellipticity);
  NDLS_TRY(ndls_examine_ellipticity(&problem->form, problem->space, &problem->ellipticity));
  *ellipticity = &problem->ellipticity;
  return NDLS_OK;
}

ndls_status ndls_problem_ellipticity(ndls_problem *problem, const ndls_ellipticity **ellipticity) {
  NDLS_COLLECTIVE(ndls_context_of(problem), examine(problem, ellipticity));
}
