/* The getters of all settings. */
#include "equations/density/density.h"
#include "loops/adaptive/adapt.h"
#include "run/run.h"

ndls_warning_fn ndls_context_warning_handler(const ndls_context *context, void **user) {
  if (user) *user = context ? context->warn_user : NULL;
  return context ? context->warn : NULL;
}

ndls_progress_fn ndls_context_progress_handler(const ndls_context *context, void **user) {
  if (user) *user = context ? context->progress_user : NULL;
  return context ? context->progress : NULL;
}

int32_t ndls_context_batch_size(const ndls_context *context) {
  return context ? context->batch_size : 0;
}

ndls_function_fn ndls_problem_dirichlet(const ndls_problem *problem, void **user) {
  if (user) *user = problem ? problem->form.g_user : NULL;
  return problem ? problem->form.g : NULL;
}

ndls_solution *const *ndls_problem_inputs(const ndls_problem *problem, int32_t *count) {
  if (count) *count = problem ? problem->form.input_count : 0;
  return problem ? problem->form.inputs : NULL;
}

double ndls_problem_time(const ndls_problem *problem) { return problem ? problem->form.time : 0; }

ndls_method ndls_problem_method(const ndls_problem *problem) {
  return problem ? problem->method : 0;
}

ndls_scaling ndls_problem_scaling(const ndls_problem *problem) {
  return problem ? problem->form.scaling : 0;
}

ndls_weights ndls_problem_weights(const ndls_problem *problem) {
  return problem ? problem->form.weights : 0;
}

ndls_functional ndls_problem_functional(const ndls_problem *problem) {
  return problem ? problem->form.functional : 0;
}

int32_t ndls_problem_quadrature(const ndls_problem *problem) {
  return problem ? problem->form.quadrature : 0;
}

ndls_solver ndls_problem_solver(const ndls_problem *problem) {
  return problem ? problem->settings.solver : 0;
}

void ndls_problem_tolerances(const ndls_problem *problem, double *rtol,
                             double *estimator_fraction) {
  if (rtol) *rtol = problem ? problem->settings.rtol : 0;
  if (estimator_fraction) *estimator_fraction = problem ? problem->settings.estimator_fraction : 0;
}

int32_t ndls_problem_max_iterations(const ndls_problem *problem) {
  return problem ? problem->settings.max_iterations : 0;
}

const char *ndls_problem_petsc_options(const ndls_problem *problem) {
  return problem && problem->petsc_options && *problem->petsc_options ? problem->petsc_options
                                                                      : NULL;
}

uint32_t ndls_problem_changing_terms(const ndls_problem *problem) {
  return problem ? problem->changing_terms : 0;
}

bool ndls_problem_preconditioner_reuse(const ndls_problem *problem) {
  return problem && problem->settings.reuse_preconditioner;
}

ndls_solution *ndls_problem_guess(const ndls_problem *problem) {
  return problem ? problem->guess : NULL;
}

bool ndls_problem_ergodic(const ndls_problem *problem) {
  return problem && problem->form.stack[NDLS_CONSTANT].ops != NULL;
}

double ndls_nonlinear_tolerance(const ndls_nonlinear *nonlinear) {
  return nonlinear ? nonlinear->problem.newton.tolerance : 0;
}

int32_t ndls_nonlinear_max_steps(const ndls_nonlinear *nonlinear) {
  return nonlinear ? nonlinear->problem.newton.max_steps : 0;
}

ndls_nonlinear_monitor_fn ndls_nonlinear_monitor(const ndls_nonlinear *nonlinear, void **user) {
  if (user) *user = nonlinear ? nonlinear->problem.newton.monitor_user : NULL;
  return nonlinear ? nonlinear->problem.newton.monitor : NULL;
}

ndls_function_fn ndls_nonlinear_obstacle(const ndls_nonlinear *nonlinear, void **user) {
  if (user) *user = nonlinear ? nonlinear->problem.form.bounds[NDLS_OBSTACLE].user : NULL;
  return nonlinear ? nonlinear->problem.form.bounds[NDLS_OBSTACLE].function : NULL;
}

ndls_function_fn ndls_nonlinear_ceiling(const ndls_nonlinear *nonlinear, void **user) {
  if (user) *user = nonlinear ? nonlinear->problem.form.bounds[NDLS_CEILING].user : NULL;
  return nonlinear ? nonlinear->problem.form.bounds[NDLS_CEILING].function : NULL;
}

double ndls_adapt_tolerance(const ndls_adapt *adapt) { return adapt ? adapt->tolerance : 0; }

int64_t ndls_adapt_max_unknowns(const ndls_adapt *adapt) { return adapt ? adapt->max_unknowns : 0; }

int32_t ndls_adapt_max_steps(const ndls_adapt *adapt) { return adapt ? adapt->max_steps : 0; }

double ndls_adapt_fraction(const ndls_adapt *adapt) { return adapt ? adapt->fraction : 0; }

double ndls_adapt_max_imbalance(const ndls_adapt *adapt) {
  return adapt ? adapt->max_imbalance : 0;
}

ndls_adapt_monitor_fn ndls_adapt_monitor(const ndls_adapt *adapt, void **user) {
  if (user) *user = adapt ? adapt->monitor_user : NULL;
  return adapt ? adapt->monitor : NULL;
}

ndls_adapt_marker_fn ndls_adapt_marker(const ndls_adapt *adapt, void **user) {
  if (user) *user = adapt ? adapt->marker_user : NULL;
  return adapt ? adapt->marker : NULL;
}

ndls_problem *ndls_run_problem(const ndls_run *run) { return run ? run->problem : NULL; }

double ndls_run_accuracy(const ndls_run *run) { return run ? run->accuracy : 0; }

bool ndls_run_verify(const ndls_run *run) { return run && run->verifies; }

ndls_adapt *ndls_run_adapt(const ndls_run *run) { return run ? run->adapt : NULL; }

bool ndls_run_time(const ndls_run *run, double *end, int32_t *steps) {
  if (end) *end = run ? run->end : 0;
  if (steps) *steps = run ? run->steps : 0;
  return run && run->is_in_time;
}

ndls_function_fn ndls_run_initial(const ndls_run *run, void **user) {
  if (user) *user = run ? run->initial_user : NULL;
  return run ? run->initial : NULL;
}

ndls_solution *ndls_run_start(const ndls_run *run) { return run ? run->start : NULL; }

ndls_time_monitor_fn ndls_run_time_monitor(const ndls_run *run, void **user) {
  if (user) *user = run ? run->monitor_user : NULL;
  return run ? run->monitor : NULL;
}

const char *ndls_run_output(const ndls_run *run, bool *resume) {
  if (resume) *resume = run ? run->resumes : false;
  return run ? run->path : NULL;
}

ndls_function_fn ndls_run_exact(const ndls_run *run, void **user) {
  if (user) *user = run ? run->exact_user : NULL;
  return run ? run->exact : NULL;
}

uint32_t ndls_run_goal(const ndls_run *run) { return run ? run->goal : 0; }

int32_t ndls_run_eigenvalues(const ndls_run *run) { return run ? run->eigenvalue_count : 0; }

bool ndls_problem_condition(const ndls_problem *problem, int32_t tag, ndls_condition *condition,
                            ndls_boundary_fn *terms, void **user) {
  const ndls_clause *found = NULL;
  for (int32_t i = 0; problem && i < problem->form.conditions.count; i++) {
    if (problem->form.conditions.clauses[i].tag == tag)
      found = &problem->form.conditions.clauses[i];
  }
  if (condition) *condition = found ? found->kind : NDLS_CONDITION_DIRICHLET;
  if (terms) *terms = found ? found->terms : NULL;
  if (user) *user = found ? found->user : NULL;
  return found != NULL;
}

const double *ndls_density_start(const ndls_problem *problem) {
  const ndls_forward_equation *const density = problem ? ndls_density_of(problem) : NULL;
  return density && density->has_start ? density->start : NULL;
}
