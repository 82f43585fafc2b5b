/* The solve, on one mesh or on many, and its record. */
#include <nondivls/nondivls_mpi.h>
#include <stdlib.h>

#include "command/phases.h"
#include "console/status_line.h"

void add_solver_times(run *r) {
  const ndls_report *const last = ndls_problem_report(problem_of(r));
  r->results.solver = last->solver;
  r->results.seconds[PHASE_ASSEMBLY] += last->assembly_seconds;
  r->results.seconds[PHASE_SETUP] += last->setup_seconds;
  r->results.seconds[PHASE_SOLVE] += last->solve_seconds;
  r->results.seconds[PHASE_ESTIMATE] += last->estimate_seconds;
}

static level count_iterations(run *r) {
  if (r->evolution) {
    r->results.solver = ndls_problem_report(problem_of(r))->solver;
    return r->spent;
  }
  if (r->linear) {
    add_solver_times(r);
    return (level){.iterations = ndls_problem_report(r->linear)->iterations};
  }
  level counted = {.steps = ndls_nonlinear_step_count(r->nonlinear)};
  for (int32_t s = 0; s < counted.steps; s++)
    counted.iterations += ndls_nonlinear_history(r->nonlinear, s)->iterations;
  return counted;
}

/* Adds the solution on one mesh to the results. */
static outcome record_level(run *r, const ndls_solution *solution) {
  report *const results = &r->results;
  results->levels = or_exit(realloc(results->levels, (results->level_count + 1U) * sizeof(level)));
  level *const added = &results->levels[results->level_count++];
  const ndls_space *const space = ndls_solution_space(solution);
  *added = count_iterations(r);
  added->vertices = ndls_mesh_vertex_count(ndls_space_mesh(space));
  added->cells = ndls_mesh_cell_count(ndls_space_mesh(space));
  added->unknowns = ndls_space_unknown_count(space);
  added->degree = ndls_space_degree(space);
  added->estimator = ndls_solution_estimator(solution);
  added->imbalance = ndls_solution_imbalance(solution);
  added->constant = ndls_solution_constant(solution);
  added->relative_error = ndls_solution_relative_error(solution);
  const double start = MPI_Wtime();
  if (r->chosen->command == TRANSPORT)
    CALL(ndls_transport_cost(r->nonlinear, solution, &added->cost));
  for (ndls_norm norm = NDLS_NORM_U; norm <= LAST_NORM; norm++) {
    if (!measures_error(r->chosen, norm)) continue;
    CALL(ndls_solution_error(solution, exact_solution, &r->formulas, norm, &added->errors[norm]));
  }
  results->seconds[PHASE_ERRORS] += MPI_Wtime() - start;
  return SUCCEEDED;
}

static int after_adaptive_step(const ndls_adapt_step *step, ndls_solution *solution, bool *stop,
                               void *user) {
  run *const r = user;
  r->results.seconds[PHASE_REFINE] += step->refine_seconds;
  r->results.seconds[PHASE_TRANSFER] += step->transfer_seconds;
  r->results.seconds[PHASE_VERIFY] += step->verify_seconds;
  if (r->evolution) {
    r->spent = (level){.iterations = step->iterations,
                       .steps = step->nonlinear_steps,
                       .time_steps = step->time_steps};
    if (r->linear) r->results.seconds[PHASE_SOLVE] += step->solve_seconds;
  }
  r->recording = record_level(r, solution);
  *stop = r->recording != SUCCEEDED;
  if (!*stop) print_row(r->chosen, &r->results);
  set_status(phase_name(PHASE_REFINE));
  return 0;
}

static outcome make_adaptive_loop(run *r) {
  const options *const chosen = r->chosen;
  CALL(ndls_adapt_create(r->context, &r->adapt));
  if (chosen->adapt_tolerance > 0)
    CALL(ndls_adapt_set_tolerance(r->adapt, chosen->adapt_tolerance));
  if (chosen->adapt_unknowns > 0)
    CALL(ndls_adapt_set_max_unknowns(r->adapt, chosen->adapt_unknowns));
  if (chosen->adapt_fraction > 0) CALL(ndls_adapt_set_fraction(r->adapt, chosen->adapt_fraction));
  return outcome_of(ndls_adapt_set_monitor(r->adapt, after_adaptive_step, r));
}

static ndls_status call_solver(run *r) {
  const double accuracy = r->chosen->accuracy;
  if (r->evolution) return evolve(r);
  if (accuracy > 0) {
    return r->linear ? ndls_problem_solve_accurately(r->linear, accuracy, r->adapt, &r->solution)
                     : ndls_nonlinear_solve_accurately(r->nonlinear, accuracy, r->adapt, NULL,
                                                       &r->solution);
  }
  if (r->linear) {
    return r->adapt ? ndls_problem_solve_adaptive(r->linear, r->adapt, &r->solution)
                    : ndls_problem_solve(r->linear, &r->solution);
  }
  return r->adapt ? ndls_nonlinear_solve_adaptive(r->nonlinear, r->adapt, NULL, &r->solution)
                  : ndls_nonlinear_solve(r->nonlinear, NULL, &r->solution);
}

static outcome report_finished(run *r) {
  print_warning("the series has reached the time %g already", r->chosen->time);
  r->solution = ndls_solution_retain(r->resumed);
  const bool is_accurate = ndls_solution_relative_error(r->solution) <= r->chosen->accuracy;
  r->results.stop = is_accurate ? NDLS_ADAPT_ACCURACY : NDLS_ADAPT_UNFINISHED;
  return record_level(r, r->solution);
}

outcome solve(run *r) {
  if (was_finished(r)) return report_finished(r);
  if (is_adaptive(r->chosen)) TRY(make_adaptive_loop(r));
  const ndls_status status = call_solver(r);
  TRY(judge_ellipticity(r->context, r->results.dimension, status, &r->formulas.seen));
  const outcome result = outcome_of(status);
  /* PETSc judges its options only now. */
  if (status == NDLS_ERROR_DEPENDENCY && r->chosen->petsc) return BAD_INPUT;
  TRY(status == NDLS_ERROR_FILE ? RUN_FAILED : result); /* a series' path was good at the start */
  if (!r->adapt) return record_level(r, r->solution);
  TRY(r->recording);
  r->results.stop = ndls_adapt_stop_reason(r->adapt);
  if (r->chosen->adapt_unknowns > 0 && r->results.levels[0].unknowns > r->chosen->adapt_unknowns) {
    print_warning("the first mesh has more unknowns than --adapt-unknowns, and was not refined");
  }
  if (r->chosen->adapt_tolerance > 0 && r->results.stop != NDLS_ADAPT_TOLERANCE) {
    print_warning("the estimator is still above --adapt-tolerance: %s",
                  describe_stop(r->results.stop));
  }
  return SUCCEEDED;
}

outcome verify(run *r) {
  if (!r->chosen->verify || r->chosen->accuracy > 0 || was_finished(r)) return SUCCEEDED;
  double *const error = &r->results.levels[r->results.level_count - 1].relative_error;
  if (r->evolution) return outcome_of(ndls_evolution_verify(r->evolution, error));
  return outcome_of(r->linear ? ndls_problem_verify(r->linear, r->solution, error)
                              : ndls_nonlinear_verify(r->nonlinear, r->solution, error));
}
