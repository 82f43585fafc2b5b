#include "experiment.h"

#include <math.h>
#include <stddef.h>

enum { MAX_LEVELS = 8 };

ndls_status paper_take_measures(const paper_case *test, ndls_problem *problem,
                                const ndls_solution *solution, paper_measure last,
                                paper_step *step) {
  static const ndls_norm norms[] = {[PAPER_U] = NDLS_NORM_U,
                                    [PAPER_GRAD_U] = NDLS_NORM_GRAD_U,
                                    [PAPER_SIGMA] = NDLS_NORM_SIGMA,
                                    [PAPER_HESSIAN] = NDLS_NORM_H_HESSIAN};
  const ndls_space *space = ndls_solution_space(solution);
  *step = (paper_step){.vertices = ndls_mesh_vertex_count(ndls_space_mesh(space)),
                       .cells = ndls_mesh_cell_count(ndls_space_mesh(space)),
                       .unknowns = ndls_space_unknown_count(space),
                       .iterations = ndls_problem_report(problem)->iterations,
                       .measures = {ndls_solution_estimator(solution)}};
  ndls_status status = NDLS_OK;
  for (paper_measure m = PAPER_U; m <= last && !status; m++) {
    double *error = &step->measures[m];
    status = m == PAPER_A_HESSIAN
                 ? ndls_problem_hessian_error(problem, solution, paper_exact, (void *)test, error)
                 : ndls_solution_error(solution, paper_exact, (void *)test, norms[m], error);
  }
  return status;
}

typedef struct run {
  paper_experiment *experiment;
  ndls_problem *problem;
} run;

static ndls_status record(const run *current, const ndls_solution *solution) {
  paper_experiment *experiment = current->experiment;
  return paper_take_measures(experiment->test, current->problem, solution, experiment->last_measure,
                             &experiment->steps[experiment->step_count++]);
}

static int monitor(const ndls_adapt_step *step, ndls_solution *solution, bool *stop, void *user) {
  const run *current = user;
  const paper_experiment *experiment = current->experiment;
  if (record(current, solution)) return 1;
  *stop = experiment->steps[step->index].measures[PAPER_GRAD_U] < experiment->gradient_tolerance;
  return 0;
}

static ndls_status run_adaptive(ndls_context *context, run *current) {
  ndls_adapt *adapt = NULL;
  ndls_status status = ndls_adapt_create(context, &adapt);
  if (!status) status = ndls_adapt_set_max_unknowns(adapt, current->experiment->max_unknowns);
  if (!status) status = ndls_adapt_set_max_steps(adapt, PAPER_MAX_STEPS);
  if (!status) status = ndls_adapt_set_monitor(adapt, monitor, current);
  if (!status)
    status = ndls_problem_solve_adaptive(current->problem, adapt, &current->experiment->solution);
  ndls_adapt_destroy(&adapt);
  return status;
}

/* Moves the problem to the next uniform level, with `last` as its first guess. */
static ndls_status move_up(ndls_problem *problem, const ndls_solution *last) {
  const ndls_space *coarse = ndls_solution_space(last);
  ndls_mesh *refined = NULL, *balanced = NULL;
  ndls_space *space = NULL;
  ndls_solution *guess = NULL;
  ndls_status status = ndls_mesh_refine_uniform(ndls_space_mesh(coarse), 1, &refined);
  if (!status) status = ndls_mesh_rebalance(refined, 1.1, &balanced);
  if (!status) status = ndls_space_create(balanced, ndls_space_degree(coarse), &space);
  if (!status) status = ndls_solution_transfer(last, space, &guess);
  if (!status) status = ndls_problem_set_space(problem, space);
  if (!status) status = ndls_problem_set_guess(problem, guess);
  ndls_solution_destroy(&guess);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&balanced);
  ndls_mesh_destroy(&refined);
  return status;
}

static ndls_status run_uniform(const run *current) {
  paper_experiment *experiment = current->experiment;
  for (int32_t level = 0;; level++) {
    ndls_solution_destroy(&experiment->solution);
    ndls_status status = ndls_problem_solve(current->problem, &experiment->solution);
    if (!status) status = record(current, experiment->solution);
    if (status || level == MAX_LEVELS) return status;
    const int64_t next = experiment->steps[level].unknowns << paper_dimension(experiment->test);
    if (level > 0 && next > experiment->max_unknowns) return NDLS_OK;
    status = move_up(current->problem, experiment->solution);
    if (status) return status;
  }
}

ndls_status paper_run(ndls_context *context, paper_experiment *experiment) {
  run current = {.experiment = experiment};
  ndls_mesh *mesh = NULL;
  ndls_status status = paper_create_mesh(context, experiment->test, &mesh);
  if (!status)
    status =
        paper_create_problem(context, experiment->test, mesh, experiment->degree, &current.problem);
  if (!status) status = ndls_problem_set_scaling(current.problem, experiment->scaling);
  if (!status) status = ndls_problem_set_weights(current.problem, experiment->weights);
  if (!status) status = ndls_problem_set_quadrature(current.problem, 2 * experiment->degree + 2);
  if (!status)
    status = experiment->adaptive ? run_adaptive(context, &current) : run_uniform(&current);
  ndls_problem_destroy(&current.problem);
  ndls_mesh_destroy(&mesh);
  return status;
}

double paper_order(const paper_experiment *experiment, paper_measure measure) {
  const paper_step *last = &experiment->steps[experiment->step_count - 1];
  if (!experiment->adaptive) return log2(last[-1].measures[measure] / last->measures[measure]);
  double n = 0, sum_x = 0, sum_y = 0, sum_xx = 0, sum_xy = 0;
  for (const paper_step *step = experiment->steps; step <= last; step++) {
    if (10 * step->unknowns < last->unknowns) continue;
    const double x = -log((double)step->unknowns) / paper_dimension(experiment->test);
    const double y = log(step->measures[measure]);
    n++;
    sum_x += x;
    sum_y += y;
    sum_xx += x * x;
    sum_xy += x * y;
  }
  return (n * sum_xy - sum_x * sum_y) / (n * sum_xx - sum_x * sum_x);
}
