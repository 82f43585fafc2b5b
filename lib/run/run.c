/* One run from end to end, and its counts and times. */
#include "run/run.h"

#include <math.h>

#include "loops/adaptive/accuracy.h"
#include "loops/adaptive/adapt.h"
#include "loops/adaptive/goal.h"
#include "loops/time/check.h"

static ndls_status check_settings(const ndls_run *run) {
  ndls_context *const context = run->object.context;
  const ndls_adapt *const adapt = run->adapt;
  NDLS_REQUIRE(context, !adapt || !adapt->running, "the adaptive loop is already running");
  if (run->eigenvalue_count > 0) NDLS_TRY(ndls_run_check_eigenvalues(run));
  if (!run->is_in_time) {
    NDLS_REQUIRE(context, !run->initial && !run->resumes && !run->monitor,
                 "an initial value, a time monitor and resuming need a run in time");
    NDLS_REQUIRE(context, run->calendar.event_count == 0, "events need a run in time");
    return adapt && run->accuracy == 0 ? ndls_adapt_require_end(context, adapt) : NDLS_OK;
  }
  NDLS_REQUIRE(context, run->steps > 0 || run->accuracy > 0,
               "a run in time needs a number of steps, or an accuracy to choose them");
  NDLS_REQUIRE(context, !adapt || run->accuracy > 0,
               "in time, only an accuracy refines the mesh; the unknowns may be its budget");
  NDLS_REQUIRE(context, !ndls_has_trait(&run->problem->form, NDLS_ADDS_CONSTANT),
               "an ergodic problem is stationary: in time, the initial value fixes u");
  return NDLS_OK;
}

/* The solves of a nonlinear equation are counted at its steps. */
static bool is_linear(const ndls_run *run) {
  return !ndls_has_trait(&run->problem->form, NDLS_NONLINEAR);
}

static void add_solver_times(const ndls_run_state *state) {
  const ndls_report *const last = ndls_problem_report(state->run->problem);
  state->summary->assembly_seconds += last->assembly_seconds;
  state->summary->setup_seconds += last->setup_seconds;
  state->summary->solve_seconds += last->solve_seconds;
  state->summary->estimate_seconds += last->estimate_seconds;
}

static int after_newton_step(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                             void *user) {
  ndls_run_state *const state = user;
  add_solver_times(state);
  if (!state->newton_monitor) return 0;
  ndls_run_watch_terms(state, false);
  const int result = state->newton_monitor(step, iterate, stop, state->newton_user);
  ndls_run_watch_terms(state, true);
  return result;
}

static int after_mesh(const ndls_adapt_step *step, ndls_solution *solution, bool *stop,
                      void *user) {
  ndls_run_state *const state = user;
  const ndls_run *const run = state->run;
  state->summary->refine_seconds += step->refine_seconds;
  state->summary->transfer_seconds += step->transfer_seconds;
  state->summary->verify_seconds += step->verify_seconds;
  if (is_linear(run) && run->is_in_time) state->summary->solve_seconds += step->solve_seconds;
  if (is_linear(run) && !run->is_in_time) add_solver_times(state);
  if (!state->mesh_monitor) return 0;
  ndls_run_watch_terms(state, false);
  const int result = state->mesh_monitor(step, solution, stop, state->mesh_user);
  ndls_run_watch_terms(state, true);
  return result;
}

/* Puts the run's own monitors in place of the caller's, or those back. */
static void swap_monitors(ndls_run_state *state) {
  const ndls_run_state before = *state;
  ndls_newton_record *const newton = &state->run->problem->newton;
  state->newton_monitor = newton->monitor, newton->monitor = before.newton_monitor;
  state->newton_user = newton->monitor_user, newton->monitor_user = before.newton_user;
  if (state->adapt) {
    state->mesh_monitor = state->adapt->monitor, state->adapt->monitor = before.mesh_monitor;
    state->mesh_user = state->adapt->monitor_user, state->adapt->monitor_user = before.mesh_user;
  }
}

static ndls_status solve_stationary(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  ndls_solution *guess = NULL, *found = NULL;
  if (run->eigenvalue_count > 0) return ndls_run_find_eigenvalues(state);
  if (run->start) NDLS_TRY(ndls_solution_in(run->problem->space, run->start, &guess));
  if (run->accuracy > 0)
    return ndls_solve_accurately(run->problem, NULL, NULL, run->accuracy, state->adapt, guess,
                                 &state->solution);
  if (state->adapt)
    return ndls_solve_adaptively(run->problem, state->adapt, guess, &state->solution);
  NDLS_TRY(ndls_solve(run->problem, guess, true, &found));
  ndls_warn_if_doubtful(found);
  NDLS_RETURN_OBJECT(&state->solution, found);
}

static void summarize_refinement(const ndls_run_state *state) {
  const ndls_adapt *const adapt = state->adapt;
  const int64_t unknowns = ndls_space_unknown_count(state->solution->space);
  int32_t index = ndls_adapt_step_count(adapt) - 1;
  while (index > 0 && ndls_adapt_history(adapt, index)->unknowns != unknowns) index--;
  const ndls_adapt_step *const last = ndls_adapt_history(adapt, index); /* the solution's */
  const ndls_adapt_stop stop = state->summary->stop = ndls_adapt_stop_reason(adapt);
  state->summary->iterations = last->iterations;
  state->summary->nonlinear_steps = last->nonlinear_steps;
  state->summary->time_steps = last->time_steps;
  if (adapt->max_unknowns > 0 && ndls_adapt_history(adapt, 0)->unknowns > adapt->max_unknowns)
    ndls_warn(state->context,
              "the first mesh has more unknowns than the budget, and was not refined");
  if (state->run->accuracy == 0 && adapt->tolerance > 0 && last->estimator > adapt->tolerance &&
      stop != NDLS_ADAPT_MONITOR) {
    ndls_warn(state->context,
              "the estimator is still above the tolerance: refining stopped for the reason `%s`",
              ndls_adapt_stop_name(stop));
  }
}

static void summarize(const ndls_run_state *state) {
  const ndls_run *const run = state->run;
  state->summary->solver = ndls_problem_report(run->problem)->solver;
  if (state->adapt) {
    summarize_refinement(state);
  } else if (!run->is_in_time) {
    state->summary->iterations = ndls_solve_iterations(run->problem);
    state->summary->nonlinear_steps = run->problem->newton.step_count;
    if (is_linear(run)) add_solver_times(state);
  }
}

/* The alarm of a plain run in time speaks of u, so the problem has the goal only to verify. */
static void show_goal(const ndls_run_state *state, bool shows) {
  state->run->problem->goal = shows ? state->goal : NULL;
  state->run->problem->quantities = state->run->goal;
}

static ndls_status verify(const ndls_run_state *state) {
  const ndls_run *const run = state->run;
  const double start = MPI_Wtime();
  show_goal(state, true);
  const ndls_status status = run->is_in_time
                                 ? ndls_evolution_verify(state->evolution, NULL)
                                 : ndls_problem_verify(run->problem, state->solution, NULL);
  show_goal(state, false);
  state->summary->verify_seconds += MPI_Wtime() - start;
  return status;
}

static ndls_status solve_and_write(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  state->newton_monitor = after_newton_step;
  state->mesh_monitor = after_mesh;
  state->newton_user = state->mesh_user = state;
  swap_monitors(state);
  ndls_run_watch_terms(state, true);
  show_goal(state, run->accuracy > 0);
  const ndls_status status = ndls_agree(
      state->context, run->is_in_time ? ndls_run_evolve(state) : solve_stationary(state));
  show_goal(state, false);
  ndls_run_watch_terms(state, false);
  swap_monitors(state);
  NDLS_TRY(ndls_run_judge_ellipticity(state, status));
  summarize(state);
  if (run->is_in_time && state->summary->time_steps == 0) /* the monitor stopped it at once */
    return state->resumed ? NDLS_OK : ndls_run_write(state, state->solution);
  if (run->eigenpairs) return ndls_run_write(state, state->solution);
  if (run->verifies && run->accuracy == 0) NDLS_TRY(verify(state));
  state->solution->verdict.goal = run->goal;
  return ndls_run_write(state, state->solution);
}

/* A series keeps the kinds of its goal but not the values, which may have been others. */
static void take_finished(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  state->solution = ndls_solution_retain(state->resumed);
  ndls_verdict *const verdict = &state->solution->verdict;
  ndls_warn_if_doubtful(state->solution);
  ndls_warn_if_unjudged(state->solution);
  if (verdict->goal) {
    verdict->relative_error = NAN;
    ndls_warn(state->context,
              "the series was made for a goal, and other values may be far off: "
              "for an error, start afresh");
  } else if (run->goal && run->accuracy > 0) {
    ndls_warn(state->context, "the series was made without a goal, so its error is that of u");
  } else if (!run->goal && verdict->relative_error <= run->accuracy) {
    state->summary->stop = NDLS_ADAPT_ACCURACY;
  }
}

static ndls_status make_run(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  NDLS_TRY(ndls_agree(state->context, check_settings(run)));
  NDLS_TRY(ndls_agree(state->context, ndls_run_begin_goal(state)));
  if (run->accuracy > 0 && !state->adapt)
    NDLS_TRY(ndls_adapt_create(state->context, &state->adapt));
  NDLS_TRY(ndls_run_open_output(state));
  if (run->is_in_time) NDLS_TRY(ndls_run_find_start(state));
  if (run->is_in_time) state->goal->rate = 1 / (run->end - (run->start ? run->start->time : 0));
  NDLS_CHECKPOINT(state->context);
  state->summary->has_started = true;
  if (!state->is_finished) return solve_and_write(state);
  take_finished(state);
  return NDLS_OK;
}

static ndls_status solve(ndls_run *run, ndls_solution **solution) {
  ndls_context *const context = run->object.context;
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE(context, !run->is_running, "the run is being solved already");
  ndls_problem_state *before = NULL;
  NDLS_TRY(ndls_hold(&context->scratch, run)); /* a monitor may drop it */
  NDLS_TRY(ndls_problem_save(run->problem, &before));
  NDLS_CHECKPOINT(context);
  ndls_run_state state = {run, context, &run->summary, .adapt = ndls_retain(run->adapt)};
  run->summary = (ndls_run_summary){0};
  run->is_running = true;
  ndls_run_forget_results(run);
  ndls_status status = ndls_agree(context, make_run(&state));
  if (status == NDLS_OK) status = ndls_agree(context, ndls_run_find_results(&state));
  run->is_running = false;
  if (status == NDLS_OK) {
    *solution = ndls_solution_retain(state.solution);
    run->solution_serial = state.solution->object.serial;
  } else {
    ndls_run_forget_results(run);
    ndls_problem_restore(run->problem, before);
    run->problem->form.time = before->form.time;
  }
  void *const held[] = {state.adapt, state.series, state.resumed, state.solution, state.evolution};
  for (size_t i = 0; i < sizeof held / sizeof *held; i++) ndls_release(held[i]);
  return status;
}

ndls_status ndls_run_solve(ndls_run *run, ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(run), solve(run, solution));
}
