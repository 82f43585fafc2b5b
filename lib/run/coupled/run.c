/* The public call: from the members' runs to one verdict, their outputs and their files. */
#include <math.h>
#include <nondivls/coupled.h>
#include <string.h>

#include "io/series.h"
#include "loops/adaptive/adapt.h"
#include "loops/adaptive/goal.h"
#include "loops/time/check.h"
#include "run/coupled/attempt.h"
#include "run/coupled/densities.h"

/* A first mesh on which the equations do not agree is refined so often, up to these unknowns. */
enum { RETRIES = 2, MOST_RETRIED_UNKNOWNS = 20000 };

static const ndls_cause AMBIGUOUS = {.name = "coupling", .is_lasting = true};

/* What a member's problem was, and what the run holds for it. */
typedef struct loan {
  ndls_run_state state;
  ndls_problem_state *before;
  const ndls_discretization *discretization;
  ndls_method method;
} loan;

typedef struct joint_run {
  ndls_context *context;
  ndls_team *team;
  loan loans[NDLS_MOST_MEMBERS];
  double accuracy;
  int32_t steps;
  ndls_adapt *adapt;
  ndls_effort *effort;
} joint_run;

static ndls_status check_member(const ndls_team *team, const ndls_run *run, int32_t count) {
  ndls_context *const context = team->object.context;
  const int32_t number = team->count + 1;
  NDLS_REQUIRE(context, run, "run %d is NULL", number);
  NDLS_REQUIRE(context, run->object.context == context, "run %d belongs to another context",
               number);
  NDLS_REQUIRE(context, !run->is_running, "run %d is being solved already", number);
  NDLS_REQUIRE(context, !run->resumes, "coupled equations cannot resume, but run %d asks to",
               number);
  NDLS_REQUIRE(context, run->eigenvalue_count == 0,
               "coupled equations have no eigenvalues, but run %d asks for them", number);
  NDLS_REQUIRE(context, run->problem->form.input_count + count <= NDLS_MAX_INPUTS,
               "equation %d would have more than %d inputs, with the solutions of all members",
               number, NDLS_MAX_INPUTS);
  for (int32_t i = 0; i < team->count; i++) {
    const ndls_run *const other = team->members[i].run;
    NDLS_REQUIRE(context, other->problem != run->problem, "runs %d and %d have the same problem",
                 i + 1, number);
    NDLS_REQUIRE(context, !run->path || !other->path || strcmp(run->path, other->path) != 0,
                 "equations %d and %d have the same output, %s", i + 1, number, run->path);
  }
  return NDLS_OK;
}

static ndls_status require_one_mesh(const ndls_team *team) {
  const ndls_mesh *const first = team->members[0].problem->space->mesh;
  for (int32_t i = 1; i < team->count; i++) {
    const ndls_mesh *const own = team->members[i].problem->space->mesh;
    uint64_t checksums[2] = {0};
    if (own == first) continue;
    NDLS_TRY(ndls_mesh_checksum(first, &checksums[0]));
    NDLS_TRY(ndls_mesh_checksum(own, &checksums[1]));
    NDLS_REQUIRE(team->object.context, checksums[0] == checksums[1],
                 "equations 1 and %d are on different domains or meshes, of %lld and %lld cells: "
                 "coupled equations share one mesh",
                 i + 1, (long long)ndls_mesh_cell_count(first),
                 (long long)ndls_mesh_cell_count(own));
  }
  return NDLS_OK;
}

/* Takes from a run the settings that are those of all. */
static ndls_status share_settings(joint_run *j, const ndls_run *run) {
  ndls_team *const team = j->team;
  NDLS_REQUIRE(j->context, run->accuracy == 0 || j->accuracy == 0 || run->accuracy == j->accuracy,
               "coupled equations have one accuracy, not %g and %g", j->accuracy, run->accuracy);
  NDLS_REQUIRE(j->context, !run->adapt || !j->adapt || run->adapt == j->adapt,
               "coupled equations have one adaptive loop");
  NDLS_REQUIRE(
      j->context,
      !run->is_in_time || !team->is_in_time || (run->end == team->end && run->steps == j->steps),
      "coupled equations have one time, not %g in %d steps and %g in %d", team->end, j->steps,
      run->end, run->steps);
  j->accuracy = fmax(j->accuracy, run->accuracy);
  if (run->adapt) j->adapt = run->adapt;
  if (run->is_in_time) team->is_in_time = true, team->end = run->end, j->steps = run->steps;
  team->keeps_frames |= run->path || run->monitor;
  return NDLS_OK;
}

static ndls_status check_time(const ndls_team *team, const ndls_member *m) {
  ndls_context *const context = team->object.context;
  const ndls_run *const run = m->run;
  const ndls_calendar *const calendar = &run->calendar;
  if (!team->is_in_time) {
    NDLS_REQUIRE(
        context, !run->initial && !run->monitor && !calendar->event_count && !m->is_backward,
        "an initial value, a time monitor, events and running backwards need a run in time");
    return NDLS_OK;
  }
  NDLS_REQUIRE(context, !ndls_has_trait(&m->problem->form, NDLS_ADDS_CONSTANT),
               "an ergodic problem is stationary: in time, the initial value fixes u");
  NDLS_REQUIRE(context, !m->is_backward || !ndls_is_forward(m->problem), "a density runs forwards");
  NDLS_REQUIRE(context, m->process < 0 || team->members[m->process].is_backward,
               "the density follows the control of equation %d, which must then run backwards",
               m->process + 1);
  NDLS_REQUIRE(context,
               m->is_backward || !run->start || ndls_is_same_time(run->start->time, team->origin),
               "the initial value has the time %g, but another member's has the time %g",
               run->start ? run->start->time : 0, team->origin);
  NDLS_REQUIRE(context, run->start || team->origin != 0 || ndls_dates_before(calendar, 0) == 0,
               "event %d has the date %.15g, but the run begins at the time 0",
               calendar->dates->event + 1, calendar->dates->time);
  const int32_t reached = ndls_dates_until(calendar, team->end);
  if (reached < calendar->count)
    ndls_warn(
        context,
        "the run ends at the time %.15g, so events at the date %.15g and later are not applied",
        team->end, calendar->dates[reached].time);
  return NDLS_OK;
}

static ndls_status check_settings(joint_run *j) {
  ndls_team *const team = j->team;
  for (int32_t i = 0; i < team->count; i++) {
    ndls_member *const m = &team->members[i];
    NDLS_TRY(share_settings(j, m->run));
    if (m->run->start && !m->is_backward) team->origin = fmax(team->origin, m->run->start->time);
    for (int32_t k = 0; k < team->count; k++) {
      if (ndls_awaited_process(m->problem) == team->members[k].problem) m->process = k;
    }
  }
  NDLS_REQUIRE(
      j->context, !j->adapt || j->accuracy > 0,
      "only an accuracy refines the mesh of coupled equations; the unknowns may be its budget");
  NDLS_REQUIRE(j->context, !team->is_in_time || j->steps > 0 || j->accuracy > 0,
               "a run in time needs a number of steps, or an accuracy to choose them");
  NDLS_REQUIRE(j->context, j->steps <= NDLS_MOST_STEPS, "`steps` must be at most %d, not %d",
               NDLS_MOST_STEPS, j->steps);
  NDLS_REQUIRE(j->context, !team->is_in_time || team->end > team->origin,
               "the run must end after the time %.15g of its initial value, not at %.15g",
               team->origin, team->end);
  for (int32_t i = 0; i < team->count; i++)
    NDLS_TRY(ndls_name_member(team, i, check_time(team, &team->members[i])));
  return require_one_mesh(team);
}

static ndls_status gather(joint_run *j, int32_t count, ndls_run *const *runs,
                          const bool *backward) {
  NDLS_REQUIRE(j->context, count >= 1 && count <= NDLS_MOST_MEMBERS,
               "1 to %d equations can be coupled, not %d", NDLS_MOST_MEMBERS, count);
  NDLS_TRY(ndls_require_same(j->context, "count", count));
  NDLS_TRY(ndls_team_create(j->context, &j->team));
  for (int32_t i = 0; i < count; i++) {
    ndls_run *const run = runs[i];
    const bool is_backward = backward && backward[i];
    NDLS_TRY(check_member(j->team, run, count));
    NDLS_TRY(ndls_require_same(j->context, "backward", is_backward));
    NDLS_TRY(ndls_hold(&j->context->scratch, run)); /* a monitor may drop it */
    loan *const l = &j->loans[i];
    *l = (loan){{run, j->context, .summary = &run->summary},
                .discretization = run->problem->discretization,
                .method = run->problem->method};
    NDLS_TRY(ndls_problem_save(run->problem, &l->before));
    j->team->members[j->team->count++] = (ndls_member){run,
                                                       &l->state,
                                                       run->problem,
                                                       run->problem->form.input_count,
                                                       .process = -1,
                                                       .population = -1,
                                                       .is_backward = is_backward};
  }
  return check_settings(j);
}

/* The run's own code reads the shared settings from each run. */
static ndls_status open_member(const joint_run *j, ndls_run_state *state) {
  ndls_run *const run = state->run;
  const ndls_run given = *run;
  run->accuracy = j->accuracy;
  run->verifies = true;
  run->is_in_time = j->team->is_in_time;
  ndls_status status = ndls_agree(j->context, ndls_run_begin_goal(state));
  if (status == NDLS_OK) status = ndls_agree(j->context, ndls_run_open_output(state));
  run->accuracy = given.accuracy;
  run->verifies = given.verifies;
  run->is_in_time = given.is_in_time;
  NDLS_TRY(status);
  if (j->team->is_in_time) state->goal->rate = 1 / (j->team->end - j->team->origin);
  run->problem->goal = state->goal;
  run->problem->quantities = run->goal;
  run->problem->seeks_accuracy = true;
  run->summary.has_started = true;
  run->summary.start_time = j->team->origin;
  return NDLS_OK;
}

/* Least squares leaves errors in each solve that the sweeps would magnify, so it is no fallback. */
static ndls_status choose_space_and_method(const joint_run *j) {
  ndls_team *const team = j->team;
  ndls_space *space = team->members[0].problem->space;
  int32_t degree = 0;
  for (int32_t i = 0; i < team->count; i++)
    degree = (int32_t)fmax(degree, team->members[i].problem->space->degree);
  NDLS_TRY(ndls_space_create(space->mesh, degree, &space));
  NDLS_TRY(ndls_adopt(space));
  NDLS_TRY(ndls_team_move(team, space));
  NDLS_TRY(ndls_team_blank(team));
  for (int32_t i = 0; i < team->count; i++) {
    ndls_problem *const problem = team->members[i].problem;
    bool may_choose = false;
    if (team->is_in_time) problem->form.time = team->end; /* data may be singular at first */
    ndls_team_show(team, i);
    const ndls_status status =
        ndls_agree(j->context, ndls_may_choose_galerkin(problem, &may_choose));
    if (status == NDLS_ERROR_VALUE) may_choose = true; /* the terms need more than blanks */
    if (status != NDLS_ERROR_VALUE) NDLS_TRY(ndls_name_member(team, i, status));
    if (may_choose) NDLS_TRY(ndls_problem_set_method(problem, NDLS_METHOD_GALERKIN));
  }
  ndls_team_hide(team);
  return NDLS_OK;
}

/* Leaves `finer` NULL if that would be too large. */
static ndls_status refine_first_mesh(const joint_run *j, ndls_space **finer) {
  const ndls_space *const space = j->team->members[0].problem->space;
  const int64_t unknowns = ndls_space_unknown_count(space) << space->mesh->dimension;
  const int64_t budget = j->adapt->max_unknowns;
  if (unknowns > MOST_RETRIED_UNKNOWNS || (budget > 0 && unknowns > budget)) return NDLS_OK;
  return ndls_halve_space(space, finer);
}

/* A mesh that does not resolve them may leave the equations no common solution. */
static ndls_status solve_accurately(joint_run *j, ndls_solution **solution) {
  if (!j->adapt) {
    NDLS_TRY(ndls_adapt_create(j->context, &j->adapt));
    NDLS_TRY(ndls_adopt(j->adapt));
  }
  NDLS_TRY(ndls_hold(&j->context->scratch, j->adapt));
  for (int32_t retries = 0;; retries++) {
    const ndls_status status = ndls_agree(
        j->context, ndls_solve_accurately(j->team->members[0].problem, ndls_attempt_coupled,
                                          j->effort, j->accuracy, j->adapt, NULL, solution));
    if (status == NDLS_OK) break;
    ndls_space *finer = NULL;
    if (status == NDLS_ERROR_CONVERGENCE && retries < RETRIES && !j->effort->kept.track)
      NDLS_TRY(refine_first_mesh(j, &finer));
    if (!finer) return status;
    j->team->gain = 0;
    NDLS_TRY(ndls_team_move(j->team, finer));
  }
  NDLS_TRY(ndls_adopt(*solution));
  return ndls_team_move(j->team, (*solution)->space);
}

/* Gives the solution that carries the largest error, of which any warning has been raised. */
static ndls_status solve_all(joint_run *j, ndls_solution **worst) {
  ndls_problem *const first = j->team->members[0].problem;
  NDLS_TRY(ndls_effort_create(j->team, j->accuracy, j->steps, &j->effort));
  if (j->accuracy > 0) return solve_accurately(j, worst);
  ndls_attempt attempt;
  NDLS_TRY(ndls_attempt_coupled(first, j->effort, &(ndls_adapt_step){0}, &attempt));
  *worst = attempt.solution;
  ndls_drop_suspicions(&(*worst)->verdict);
  ndls_doubt(&(*worst)->verdict, &ndls_large_error, attempt.error.largest, attempt.error.place,
             "the coupled solutions are doubtful: their error is about %.0f%% of %s near %s. "
             "Refine, or ask for an accuracy",
             100 * attempt.error.largest, attempt.error.unit,
             ndls_point_text(first->space->mesh->dimension, attempt.error.place).text);
  ndls_warn_if_doubtful(*worst);
  return NDLS_OK;
}

static ndls_solution *end_of(const joint_run *j, int32_t member) {
  return ndls_track_end(j->team, j->effort->kept.shown, member);
}

static void summarize(const joint_run *j, ndls_run *run) {
  const ndls_outcome *const o = &j->effort->kept;
  run->summary.stop = j->adapt ? ndls_adapt_stop_reason(j->adapt) : NDLS_ADAPT_UNFINISHED;
  run->summary.solver = run->problem->report.solver;
  run->summary.iterations = o->iterations;
  run->summary.nonlinear_steps = o->sweeps;
  run->summary.time_steps = o->shown->steps;
  run->summary.solve_seconds = j->effort->solve_seconds;
  run->summary.verify_seconds = j->effort->verify_seconds;
}

static void allow_for_starts(const ndls_team *team, double error, ndls_solution *worst) {
  for (int32_t i = 0; i < team->count; i++) {
    const ndls_span span = {.start = team->members[i].run->start};
    if (!span.start) continue;
    ndls_warn_if_uncounted(&span, error);
    ndls_inherit_doubt(&span, worst);
  }
}

/* The errors of the outputs go by each member's own error. */
static ndls_status conclude(joint_run *j, ndls_solution *worst) {
  ndls_team *const team = j->team;
  const bool has_warned = ndls_solution_is_doubtful(worst);
  double largest = 0;
  for (int32_t i = 0; i < team->count; i++) {
    ndls_run_state *const state = &j->loans[i].state;
    ndls_solution *const own = state->solution = ndls_retain(end_of(j, i));
    largest = fmax(largest, own->verdict.relative_error = j->effort->kept.errors[i]);
    own->verdict.goal = state->run->goal;
    if (own != worst) ndls_keep_findings(&worst->verdict, &own->verdict, true);
    ndls_team_show_end(team, j->effort->kept.shown, i);
    NDLS_TRY(ndls_name_member(team, i, ndls_agree(j->context, ndls_run_find_results(state))));
    summarize(j, state->run);
  }
  ndls_doubt(
      &worst->verdict, &AMBIGUOUS, team->ambiguity, NULL,
      "the coupled solutions are doubtful: others that differ by %.1g%% solve the equations "
      "as well. If all sides reflect, c must exceed the rates at which f brings in the others",
      100 * team->ambiguity);
  if (!has_warned) ndls_warn_if_doubtful(worst);
  if (team->is_in_time) allow_for_starts(team, largest, worst);
  for (int32_t i = 0; i < team->count; i++) {
    ndls_verdict *const verdict = &end_of(j, i)->verdict;
    verdict->relative_error = largest;
    if (verdict == &worst->verdict) continue;
    ndls_drop_suspicions(verdict);
    ndls_keep_findings(verdict, &worst->verdict, false);
  }
  return NDLS_OK;
}

static ndls_status show_frames(const joint_run *j, int32_t member, ndls_run_state *state) {
  const ndls_outcome *const o = &j->effort->kept;
  const ndls_span span = {.monitor = state->run->monitor, .monitor_user = state->run->monitor_user};
  const int32_t count = o->shown_grid->instants[o->shown->steps].frame;
  bool stop = false;
  for (int32_t k = 0; k <= o->shown->steps && !stop; k++) {
    const ndls_time_step step = {.index = o->shown_grid->instants[k].frame, .count = count};
    ndls_solution *const frame = ndls_track_at(o->shown, k)[member];
    if (step.index < 0) continue;
    NDLS_TRY(ndls_span_show(&span, &step, frame, &stop));
    if (state->series && step.index == count) ndls_series_expect_end(state->series);
    if (state->series) NDLS_TRY(ndls_series_append(state->series, frame));
  }
  return NDLS_OK;
}

static ndls_status make_runs(joint_run *j) {
  ndls_team *const team = j->team;
  ndls_solution *worst = NULL;
  for (int32_t i = 0; i < team->count; i++)
    NDLS_TRY(ndls_name_member(team, i, open_member(j, &j->loans[i].state)));
  NDLS_TRY(choose_space_and_method(j));
  ndls_status status = ndls_agree(j->context, solve_all(j, &worst));
  for (int32_t i = 0; i < team->count; i++)
    status = ndls_run_judge_ellipticity(&j->loans[i].state, status);
  NDLS_TRY(status);
  NDLS_TRY(conclude(j, worst));
  for (int32_t i = 0; i < team->count && team->keeps_frames; i++) {
    ndls_run_state *const state = &j->loans[i].state;
    NDLS_TRY(team->is_in_time ? show_frames(j, i, state) : ndls_run_write(state, state->solution));
  }
  return NDLS_OK;
}

static void give_back(const ndls_member *m, const loan *l, bool has_failed) {
  ndls_problem *const problem = m->problem;
  problem->goal = NULL;
  problem->seeks_accuracy = problem->has_matrix = false;
  problem->method = l->method;
  ndls_problem_discretize(problem, l->discretization);
  if (m->process >= 0) ndls_density_follow(problem, NULL);
  problem->follows_value = false;
  if (has_failed) {
    ndls_run_forget_results(m->run);
    ndls_problem_restore(problem, l->before);
    problem->form.time = l->before->form.time;
  }
  m->run->is_running = false;
  ndls_release(l->state.series);
  ndls_release(l->state.solution);
}

static ndls_status solve(ndls_context *context, int32_t count, ndls_run *const *runs,
                         const bool *backward, ndls_solution **solutions) {
  joint_run *j = NULL;
  NDLS_REQUIRE_POINTER(context, solutions);
  NDLS_SCRATCH(context, j, 1);
  j->context = context;
  NDLS_TRY(gather(j, count, runs, backward));
  NDLS_CHECKPOINT(context);
  for (int32_t i = 0; i < count; i++) {
    runs[i]->summary = (ndls_run_summary){0};
    runs[i]->is_running = true;
    ndls_run_forget_results(runs[i]);
  }
  const ndls_status status = ndls_agree(context, make_runs(j));
  ndls_team_hide(j->team);
  for (int32_t i = 0; i < count; i++) {
    if (status == NDLS_OK) solutions[i] = ndls_retain(j->loans[i].state.solution);
    give_back(&j->team->members[i], &j->loans[i], status != NDLS_OK);
  }
  return status;
}

ndls_status ndls_run_solve_coupled(int32_t count, ndls_run *const *runs, const bool *backward,
                                   ndls_solution **solutions) {
  ndls_context *const context = runs && count > 0 ? ndls_context_of(runs[0]) : NULL;
  NDLS_COLLECTIVE(context, solve(context, count, runs, backward, solutions));
}
