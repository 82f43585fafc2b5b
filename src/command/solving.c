/* The flags as settings of the library's run, and what the report needs of its solutions. */
#include <math.h>
#include <nondivls/nondivls_mpi.h>

#include "command/events.h"
#include "command/job.h"
#include "command/outputs.h"
#include "formulas/parameters.h"
#include "formulas/tables.h"
#include "support/status_line.h"

/* Adds the solution on one mesh to the results. */
static outcome record_level(job *j, const ndls_solution *solution, level added) {
  report *const results = &j->results;
  const ndls_space *const space = ndls_solution_space(solution);
  if (results->level_count == 0 && ndls_run_report(j->run)->is_resumed)
    results->measure = ndls_mesh_measure(ndls_space_mesh(space));
  added.vertices = ndls_mesh_vertex_count(ndls_space_mesh(space));
  added.cells = ndls_mesh_cell_count(ndls_space_mesh(space));
  added.unknowns = ndls_space_unknown_count(space);
  added.degree = ndls_space_degree(space);
  added.estimator = ndls_solution_estimator(solution);
  added.imbalance = ndls_solution_imbalance(solution);
  added.constant = ndls_solution_constant(solution);
  if (j->chosen->command == DENSITY) CALL(ndls_solution_mass(solution, &added.mass));
  added.relative_error = ndls_solution_relative_error(solution);
  const double start = MPI_Wtime();
  if (j->chosen->command == TRANSPORT)
    CALL(ndls_transport_cost(j->nonlinear, solution, &added.cost));
  for (ndls_norm norm = NDLS_NORM_U; norm <= LAST_NORM; norm++) {
    if (!measures_error(j->chosen, norm)) continue;
    CALL(ndls_solution_error(solution, exact_solution, &j->formulas, norm, &added.errors[norm]));
  }
  results->seconds.errors += MPI_Wtime() - start;
  APPEND(results->levels, results->level_count, added);
  return SUCCEEDED;
}

static int after_mesh(const ndls_adapt_step *step, ndls_solution *solution, bool *stop,
                      void *user) {
  job *const j = user;
  *stop = false;
  j->recording = record_level(
      j, solution,
      (level){step->iterations, step->nonlinear_steps, .time_steps = step->time_steps});
  if (j->recording == SUCCEEDED) print_row(j->chosen, &j->results);
  set_status("refine");
  return j->recording != SUCCEEDED;
}

static int after_time_step(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                           void *user) {
  (void)solution, (void)user;
  *stop = false;
  set_status_step(step->index < step->count ? step->index + 1 : 0, step->count);
  return 0;
}

static outcome set_refinement(job *j) {
  const options *const chosen = j->chosen;
  CALL(ndls_adapt_create(j->context, &j->adapt));
  CALL(ndls_adapt_set_tolerance(j->adapt, chosen->adapt_tolerance));
  CALL(ndls_adapt_set_max_unknowns(j->adapt, chosen->adapt_unknowns));
  if (chosen->adapt_fraction > 0) CALL(ndls_adapt_set_fraction(j->adapt, chosen->adapt_fraction));
  CALL(ndls_adapt_set_monitor(j->adapt, after_mesh, j));
  CALL(ndls_run_set_accuracy(j->run, chosen->accuracy));
  return outcome_of(ndls_run_set_adapt(j->run, j->adapt));
}

static outcome set_guess(job *j) {
  ndls_solution *guess = NULL;
  CALL(ndls_solution_interpolate(ndls_problem_space(ndls_nonlinear_problem(j->nonlinear)),
                                 formula_value, &j->formulas.fields[GUESS], 0, 0, &guess));
  const outcome result = outcome_of(ndls_run_set_start(j->run, guess));
  ndls_solution_destroy(&guess);
  return result;
}

static outcome make_run(job *j) {
  const options *const chosen = j->chosen;
  CALL(j->linear ? ndls_run_create(j->linear, &j->run)
                 : ndls_run_create_nonlinear(j->nonlinear, &j->run));
  if (is_adaptive(chosen)) TRY(set_refinement(j));
  CALL(ndls_run_set_verify(j->run, chosen->verify));
  CALL(ndls_run_set_output(j->run, chosen->output, chosen->resume));
  if (chosen->command == EIGEN)
    CALL(ndls_run_set_eigenvalues(j->run, (int32_t)fmin((double)chosen->count, INT32_MAX)));
  if (chosen->exact) CALL(ndls_run_set_exact(j->run, exact_solution, &j->formulas));
  if (chosen->guess) TRY(set_guess(j));
  TRY(add_outputs(chosen, j->mesh, j->run));
  if (!is_in_time(chosen)) return SUCCEEDED;
  CALL(ndls_run_set_time(j->run, chosen->time, (int32_t)chosen->steps));
  if (chosen->initial)
    CALL(ndls_run_set_initial(j->run, formula_value, &j->formulas.fields[INITIAL]));
  TRY(add_events(chosen, j->mesh, j->run));
  /* A monitor costs a run to an accuracy one more run, unless its series needs that anyway. */
  if (chosen->accuracy > 0 && !chosen->output) return SUCCEEDED;
  return outcome_of(ndls_run_set_time_monitor(j->run, after_time_step, NULL));
}

/* A run to an accuracy may go back to an earlier mesh. */
static level *level_of(const report *results, const ndls_solution *solution) {
  const int64_t unknowns = ndls_space_unknown_count(ndls_solution_space(solution));
  level *found = &results->levels[results->level_count - 1];
  while (found > results->levels && found->unknowns != unknowns) found--;
  return found;
}

outcome solve(job *j) {
  TRY(make_run(j));
  TRY(refuse_unused_parameters());
  warn_of_unused_tables();
  const ndls_status status = ndls_run_solve(j->run, &j->solution);
  TRY(j->recording);
  const ndls_run_summary run = j->results.run = *ndls_run_report(j->run);
  const outcome result = outcome_of(status);
  /* PETSc judges its options only now, while the output path has been found good. */
  if (status == NDLS_ERROR_DEPENDENCY && j->chosen->petsc) return BAD_INPUT;
  TRY(status == NDLS_ERROR_FILE && run.has_started ? RUN_FAILED : result);
  if (run.is_resumed && run.time_steps == 0)
    print_warning("the series has reached the time %g already", j->chosen->time);
  report *const results = &j->results;
  if (results->level_count == 0)
    TRY(record_level(j, j->solution,
                     (level){run.iterations, run.nonlinear_steps, .time_steps = run.time_steps}));
  results->own_level = level_of(results, j->solution);
  results->own_level->relative_error = ndls_solution_relative_error(j->solution);
  results->solution = j->solution;
  results->numbers = j->run;
  return SUCCEEDED;
}

/* Rank 0 alone has a `count` of 1. */
static outcome move_points(job *j, int32_t count) {
  const options *const chosen = j->chosen;
  report *const results = &j->results;
  const int64_t d = results->dimension;
  results->maps = allocate((size_t)chosen->probe_count, 3 * sizeof(double));
  results->inverses = allocate((size_t)chosen->inverse_count, 3 * sizeof(double));
  for (int64_t p = 0; p < chosen->probe_count; p++)
    CALL(ndls_transport_map(j->solution, chosen->between, count, chosen->probes[p].x,
                            &results->maps[p * d]));
  if (chosen->inverse_count == 0) return SUCCEEDED;
  for (int64_t k = 0; k < chosen->inverse_count * d; k++)
    results->inverses[k] = chosen->inverses[k / d].x[k % d];
  CALL(ndls_transport_inverse(j->solution, chosen->between, count * chosen->inverse_count,
                              results->inverses, results->inverses));
  for (int64_t p = 0; p < chosen->inverse_count; p++) {
    if (isnan(results->inverses[p * d]))
      print_warning("the map takes no point to %s", chosen->inverses[p].text);
  }
  return SUCCEEDED;
}

outcome evaluate_probes(job *j) {
  report *const results = &j->results;
  const int32_t count = ndls_context_rank(j->context) == 0 ? 1 : 0;
  results->values = ndls_run_results(j->run, NDLS_QUANTITY_PROBES)->values;
  results->densities = allocate((size_t)j->chosen->probe_count, sizeof(double));
  for (int64_t p = 0; p < j->chosen->probe_count; p++) {
    const point *const probe = &j->chosen->probes[p];
    if (has_constant(j->chosen))
      CALL(ndls_solution_evaluate_density(j->solution, count, probe->x, &results->densities[p]));
    if (isnan(results->values[p])) print_warning("the probe %s is outside the mesh", probe->text);
  }
  return j->chosen->command == TRANSPORT ? move_points(j, count) : SUCCEEDED;
}
