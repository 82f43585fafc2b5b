/* What a problem can tell of a solution, or of its own coefficient, without solving. */
#include "form/measures/measures.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/functional/estimate.h"
#include "problem/problem.h"

/* A spread of u below this share of its size may be rounding. */
static const double FLAT = 1e-8;

static ndls_status check_solution(const ndls_problem *problem, const ndls_solution *solution) {
  NDLS_REQUIRE_POINTER(problem->object.context, solution);
  NDLS_REQUIRE(problem->object.context, !ndls_has_trait(&problem->form, NDLS_IS_FORWARD),
               "a forward equation has no J: verify its solution instead");
  NDLS_REQUIRE(problem->object.context, solution->space->mesh == problem->space->mesh,
               "the solution is not on the problem's mesh: transfer it");
  return NDLS_OK;
}

static ndls_status estimate_in(const ndls_problem *problem, const ndls_form *form,
                               ndls_solution *solution, double *estimator) {
  const int32_t count = problem->space->mesh->cell_count;
  ndls_estimate found = {0};
  NDLS_SCRATCH(problem->object.context, found.indicators, count);
  NDLS_TRY(ndls_evaluate_j(form, solution, &found));
  memcpy(solution->indicators, found.indicators, count * sizeof(double));
  solution->estimator = found.plain;
  if (estimator) *estimator = solution->estimator;
  return NDLS_OK;
}

static ndls_status estimate(const ndls_problem *problem, ndls_solution *solution,
                            double *estimator) {
  NDLS_TRY(check_solution(problem, solution));
  return estimate_in(problem, &problem->form, solution, estimator);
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

static ndls_status examine(ndls_problem *problem, const ndls_form *form,
                           const ndls_ellipticity **ellipticity) {
  NDLS_REQUIRE_POINTER(problem->object.context, ellipticity);
  NDLS_TRY(ndls_examine_ellipticity(form, problem->space, &problem->ellipticity));
  *ellipticity = &problem->ellipticity;
  return NDLS_OK;
}

ndls_status ndls_problem_ellipticity(ndls_problem *problem, const ndls_ellipticity **ellipticity) {
  NDLS_COLLECTIVE(ndls_context_of(problem), examine(problem, &problem->form, ellipticity));
}

ndls_status ndls_problem_note_range(const ndls_problem *problem, const ndls_solution *iterate) {
  if (!problem->form.range) return NDLS_OK;
  double extremes[2] = {-INFINITY, -INFINITY};
  for (int32_t node = 0; node < iterate->space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    extremes[0] = fmax(extremes[0], iterate->values[NDLS_FIELD_U][node]);
    extremes[1] = fmax(extremes[1], -iterate->values[NDLS_FIELD_U][node]);
  }
  NDLS_TRY(ndls_allreduce(iterate->object.context, extremes, 2, MPI_DOUBLE, MPI_MAX));
  const double size = fmax(extremes[0], extremes[1]), spread = extremes[0] + extremes[1];
  *problem->form.range = spread > FLAT * size ? spread : size;
  return NDLS_OK;
}

static ndls_status linearize_at(ndls_problem *problem, const ndls_solution *solution,
                                ndls_form *form) {
  NDLS_TRY(check_solution(problem, solution));
  NDLS_REQUIRE(problem->object.context, !ndls_has_trait(&problem->form, NDLS_SEEKS_SIGMA),
               "a transport has terms only during a solve, which scales them to its densities: "
               "verify its solution instead");
  NDLS_FOR_STACK(&problem->form, check, problem);
  NDLS_TRY(ndls_problem_prepare(problem));
  NDLS_TRY(ndls_problem_note_range(problem, solution));
  *form = ndls_form_at(&problem->form, solution);
  return NDLS_OK;
}

static ndls_status estimate_nonlinear(ndls_problem *problem, ndls_solution *solution,
                                      double *estimator) {
  ndls_form form;
  NDLS_TRY(linearize_at(problem, solution, &form));
  return estimate_in(problem, &form, solution, estimator);
}

ndls_status ndls_nonlinear_estimate(ndls_nonlinear *nonlinear, ndls_solution *solution,
                                    double *estimator) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  estimate_nonlinear(&nonlinear->problem, solution, estimator));
}

static ndls_status examine_nonlinear(ndls_problem *problem, const ndls_solution *solution,
                                     const ndls_ellipticity **ellipticity) {
  ndls_form form;
  NDLS_TRY(linearize_at(problem, solution, &form));
  form.stack[NDLS_BOUNDS].ops = NULL; /* which would put their own terms where u touches them */
  return examine(problem, &form, ellipticity);
}

ndls_status ndls_nonlinear_ellipticity(ndls_nonlinear *nonlinear, const ndls_solution *solution,
                                       const ndls_ellipticity **ellipticity) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  examine_nonlinear(&nonlinear->problem, solution, ellipticity));
}
