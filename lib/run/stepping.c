/* A run in time: where it starts, and which of its steps are frames of the series. */
#include <math.h>

#include "run/run.h"

/* A series gets at most about so many of the steps that an accuracy chooses freely. */
enum { MOST_FRAMES = 100 };

/* The share of a step by which rounding may make the rest of the time too long. */
static const double ROUNDING = 1e-6;

/* The shares by which refining changes a mesh's measure: by rounding alone, or as its cells come to
 * fill a curved boundary. */
static const double STRAIGHT_CHANGE = 1e-9, CURVED_CHANGE = 0.25;

/* The series may have been refined to an accuracy, so its mesh takes the place of the problem's. */
static ndls_status move_to_series(const ndls_run_state *state) {
  ndls_problem *const problem = state->run->problem;
  const ndls_space *const own = ndls_solution_space(state->resumed);
  const ndls_mesh *const given = problem->space->mesh;
  ndls_mesh *mesh = own->mesh;
  NDLS_REQUIRE(state->context, mesh->dimension == given->dimension,
               "cannot resume %s: its mesh is not in %dD", state->run->path, given->dimension);
  const double change = fabs(mesh->measure / given->measure - 1);
  if (ndls_mesh_cell_count(mesh) < ndls_mesh_cell_count(given) ||
      change > (given->is_curved ? CURVED_CHANGE : STRAIGHT_CHANGE))
    ndls_warn(state->context,
              "the run goes on with the mesh of the series, not with the given one");
  for (int32_t s = 0; s < given->curves.level_set_count; s++) { /* a file only approximates them */
    const ndls_level_set *const set = &given->curves.level_sets[s];
    NDLS_TRY(ndls_mesh_curve(mesh, set->tag, set->function, set->user, &mesh));
    NDLS_TRY(ndls_adopt(mesh));
  }
  ndls_space *space = NULL;
  NDLS_TRY(ndls_space_create(mesh, (int32_t)fmax(own->degree, problem->space->degree), &space));
  NDLS_TRY(ndls_adopt(space));
  return ndls_problem_move(problem, space);
}

ndls_status ndls_run_find_start(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  const double origin = run->start ? ndls_solution_time(run->start) : 0;
  NDLS_REQUIRE(state->context, run->end > origin,
               "the run must end after the time %.15g of its initial value, not at %.15g", origin,
               run->end);
  const double now = state->resumed ? ndls_solution_time(state->resumed) : origin;
  NDLS_REQUIRE(state->context, now <= run->end,
               "the series has reached the time %.15g, which is beyond --time %.15g (in C, "
               "ndls_run_set_time)",
               now, run->end);
  state->summary->is_resumed = state->resumed != NULL;
  state->summary->start_time = now;
  /* The steps count from the origin, so that a run which was cut off goes on with the same ones. */
  const double left = ceil(run->steps * ((run->end - now) / (run->end - origin)) - ROUNDING);
  state->steps = run->steps > 0 ? (int32_t)fmin(fmax(1, left), INT32_MAX) : 0;
  return state->resumed ? move_to_series(state) : NDLS_OK;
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
  return is_last ? 0 : (int)ndls_run_write(state, solution);
}

ndls_status ndls_run_evolve(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  NDLS_TRY(ndls_problem_set_time(run->problem, 0));
  ndls_solution *const first = state->resumed ? state->resumed : run->start;
  NDLS_TRY(first ? ndls_evolution_create(run->problem, NDLS_SCHEME_BDF2, first, &state->evolution)
                 : ndls_evolution_start(run->problem, run->initial, run->initial_user,
                                        &state->evolution));
  ndls_evolution *const evolution = state->evolution;
  if (run->accuracy == 0 || state->series || run->monitor) /* it costs an accuracy one more run */
    NDLS_TRY(ndls_evolution_set_monitor(evolution, after_time_step, state));
  NDLS_TRY(run->accuracy > 0 ? ndls_evolution_run_accurately(evolution, run->end, state->steps,
                                                             run->accuracy, state->adapt)
                             : ndls_evolution_run(evolution, run->end, state->steps));
  state->solution = ndls_solution_retain(ndls_evolution_solution(evolution));
  return NDLS_OK;
}
