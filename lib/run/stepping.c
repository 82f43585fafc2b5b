/* A run in time: where it starts, and which of its steps are frames of the series. */
#include <math.h>

#include "io/series.h"
#include "loops/time/evolution.h"
#include "run/run.h"

/* A series gets at most about so many of the steps that an accuracy chooses freely. */
enum { MOST_FRAMES = 100 };

/* The share of a step by which rounding may make the rest of the time too long. */
static const double ROUNDING = 1e-6;

/* A run that goes on from this one, or that led to its start, may have the same events. */
static ndls_status check_dates(const ndls_run *run) {
  const ndls_calendar *const calendar = &run->calendar;
  const int32_t reached = ndls_dates_until(calendar, run->end);
  NDLS_REQUIRE(run->object.context, run->start || ndls_dates_before(calendar, 0) == 0,
               "event %d has the date %.15g, but the run begins at the time 0",
               calendar->dates->event + 1, calendar->dates->time);
  if (reached < calendar->count)
    ndls_warn(
        run->object.context,
        "the run ends at the time %.15g, so events at the date %.15g and later are not applied",
        run->end, calendar->dates[reached].time);
  return NDLS_OK;
}

ndls_status ndls_run_find_start(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  const double origin = run->start ? ndls_solution_time(run->start) : 0;
  NDLS_REQUIRE(state->context, run->end > origin,
               "the run must end after the time %.15g of its initial value, not at %.15g", origin,
               run->end);
  NDLS_TRY(check_dates(run));
  const double now = state->resumed ? ndls_solution_time(state->resumed) : origin;
  state->is_finished = state->resumed && ndls_is_same_time(now, run->end);
  NDLS_REQUIRE(state->context, now <= run->end || state->is_finished,
               "the series has reached the time %.15g, which is beyond --time %.15g (in C, "
               "ndls_run_set_time)",
               now, run->end);
  state->summary->is_resumed = state->resumed != NULL;
  state->summary->start_time = now;
  /* The steps count from the origin, so that a run which was cut off goes on with the same ones. */
  const double left = ceil(run->steps * ((run->end - now) / (run->end - origin)) - ROUNDING);
  state->steps = run->steps > 0 ? (int32_t)fmin(fmax(1, left), INT32_MAX) : 0;
  if (!state->series) return NDLS_OK;
  NDLS_TRY(ndls_stamp_mesh(run->problem->space->mesh, &state->stamp));
  return state->resumed ? ndls_run_resume(state) : NDLS_OK;
}

/* The last step is written once it has been verified. */
static bool is_frame(const ndls_run_state *state, const ndls_time_step *step) {
  if (step->index == step->count || (step->index == 0 && state->resumed)) return false;
  return step->index % (1 + (step->count - 1) / (state->steps ? state->steps : MOST_FRAMES)) == 0;
}

static int after_time_step(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                           void *user) {
  ndls_run_state *const state = user;
  const ndls_run *const run = state->run;
  ndls_run_summary *const summary = state->summary;
  summary->iterations += step->iterations;
  summary->nonlinear_steps += step->nonlinear_steps;
  summary->time_steps = step->index;
  summary->assembly_seconds += step->assembly_seconds;
  summary->setup_seconds += step->setup_seconds;
  summary->solve_seconds += step->solve_seconds;
  summary->estimate_seconds += step->estimate_seconds;
  if (run->monitor) {
    ndls_run_watch_terms(state, false);
    const int result = run->monitor(step, solution, stop, run->monitor_user);
    ndls_run_watch_terms(state, true);
    if (result != 0) return result;
  }
  if (!state->series || !is_frame(state, step)) return 0;
  NDLS_TRY(ndls_allreduce(state->context, stop, 1, MPI_C_BOOL, MPI_LOR));
  const bool is_last = *stop && run->accuracy == 0;
  if (is_last) return 0;
  ndls_run_watch_terms(state, false);
  const ndls_status status = ndls_run_write(state, solution);
  ndls_run_watch_terms(state, true);
  return (int)status;
}

ndls_status ndls_run_evolve(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  NDLS_TRY(ndls_problem_set_time(run->problem, 0));
  ndls_solution *const first = state->resumed ? state->resumed : run->start;
  const ndls_function initial = ndls_initial_of(run);
  NDLS_TRY(
      first && !(state->knows_initial && first->time == initial.time)
          ? ndls_evolution_create(run->problem, NDLS_SCHEME_BDF2, first, &state->evolution)
          : ndls_evolution_start(run->problem, run->initial, run->initial_user, &state->evolution));
  ndls_evolution *const evolution = state->evolution;
  ndls_evolution_borrow_calendar(evolution, run->calendar);
  if (state->resumed) ndls_evolution_continue(evolution, state->knows_initial ? &initial : NULL);
  if (run->accuracy == 0 || state->series || run->monitor) /* it costs an accuracy one more run */
    NDLS_TRY(ndls_evolution_set_monitor(evolution, after_time_step, state));
  NDLS_TRY(run->accuracy > 0 ? ndls_evolution_run_accurately(evolution, run->end, state->steps,
                                                             run->accuracy, state->adapt)
                             : ndls_evolution_run(evolution, run->end, state->steps));
  state->solution = ndls_solution_retain(ndls_evolution_solution(evolution));
  return NDLS_OK;
}
