/* What all adaptive loops share: the frame around a run, and the record of each step. */
#include <math.h>

#include "loops/adaptive/adapt.h"

void ndls_adapt_describe(const ndls_solution *solution, ndls_adapt_step *step) {
  const ndls_space *const space = solution->space;
  step->vertices = ndls_mesh_vertex_count(space->mesh);
  step->cells = ndls_mesh_cell_count(space->mesh);
  step->unknowns = ndls_space_unknown_count(space);
  step->degree = space->degree;
  step->estimator = solution->estimator;
  step->relative_error = NAN;
}

ndls_status ndls_adapt_solve(const ndls_adapt_run *run, const ndls_solution *guess,
                             ndls_adapt_step *step, ndls_solution **solution) {
  const double start = MPI_Wtime();
  /* The first mesh defines the domain: later ones split the chords of a curved boundary, which
   * would then pass for flat. */
  NDLS_TRY(ndls_solve(run->problem, guess, step->index == 0, solution));
  step->solve_seconds += MPI_Wtime() - start;
  step->iterations = ndls_solve_iterations(run->problem);
  step->nonlinear_steps = run->problem->newton.step_count;
  ndls_adapt_describe(*solution, step);
  return NDLS_OK;
}

ndls_status ndls_adapt_record(ndls_adapt_run *run, ndls_solution *solution,
                              const ndls_adapt_step *step) {
  ndls_context *const context = run->object.context;
  ndls_adapt *const adapt = run->adapt;
  NDLS_CHECKPOINT(context);
  NDLS_ASSIGN(run->solution, solution);
  adapt->step_count++;
  if (adapt->step_count == adapt->max_steps) run->stop = NDLS_ADAPT_STEPS;
  if (!adapt->monitor) return NDLS_OK;
  bool stop = false;
  const int64_t failures = context->failure_count;
  const int result = adapt->monitor(step, solution, &stop, adapt->monitor_user);
  NDLS_TRY(
      ndls_monitor_status(context, "monitor", "adaptive", step->index, result, failures, &stop));
  if (stop) run->stop = NDLS_ADAPT_MONITOR;
  return NDLS_OK;
}

static void drop_solutions(void *object) {
  ndls_adapt_run *const run = object;
  ndls_release(run->solution);
  ndls_release(run->reference);
}

ndls_status ndls_adapt_drive(ndls_adapt *adapt, ndls_problem *problem, const ndls_solution *guess,
                             ndls_adapt_loop_fn loop, void *user, ndls_solution **solution) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE_POINTER(context, adapt);
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE(context, adapt->object.context == context,
               "the adaptive loop and the problem belong to different contexts");
  NDLS_REQUIRE(context, !adapt->running, "the adaptive loop is already running");
  NDLS_TRY(ndls_check_guess(context, guess));
  ndls_adapt_run *run = NULL;
  ndls_problem_state *before = NULL;
  NDLS_CREATE(context, run);
  *run = (ndls_adapt_run){
      .object = run->object, .adapt = adapt, .problem = problem, .first_guess = guess};
  NDLS_TRY(ndls_pool_defer(&run->object.pool, drop_solutions, run));
  NDLS_TRY(ndls_hold(&run->object.pool, adapt)); /* a callback may drop these */
  NDLS_TRY(ndls_hold(&run->object.pool, problem));
  NDLS_TRY(ndls_problem_save(problem, &before));
  NDLS_CHECKPOINT(context);

  adapt->step_count = 0;
  adapt->stop = NDLS_ADAPT_UNFINISHED;
  adapt->running = true;
  ndls_scan_history scans = {0};
  problem->form.scans = problem->seeks_accuracy ? &scans : NULL;
  const ndls_status status = ndls_agree(context, loop(run, user));
  problem->form.scans = NULL;
  adapt->running = false;
  if (status != NDLS_OK) {
    ndls_problem_restore(problem, before);
    return status;
  }
  adapt->stop = run->stop;
  *solution = ndls_retain(run->solution);
  return NDLS_OK;
}
