#include "run/coupled/team.h"

#include <math.h>

#include "loops/newton/newton.h"
#include "run/coupled/densities.h"

/* Newton's method gets so many plain steps before it takes care. One that changes u by less than
 * the share below leaves less to do than the next sweep will bring anyway. */
enum { PLAIN_STEPS = 4 };
static const double NEAR = 1e-2;

static void drop_present(void *object) {
  ndls_team *const team = object;
  for (int32_t i = 0; i < team->count; i++) NDLS_ASSIGN(team->now[i], NULL);
}

ndls_status ndls_team_create(ndls_context *context, ndls_team **team) {
  NDLS_CREATE(context, *team);
  return ndls_pool_defer(&(*team)->object.pool, drop_present, *team);
}

static void drop_solutions(void *object) {
  const ndls_track *const track = object;
  for (int64_t i = 0; i < (int64_t)track->count * (track->steps + 1); i++)
    ndls_release(track->solutions[i]);
}

ndls_status ndls_track_create(const ndls_team *team, int32_t steps, ndls_track **track) {
  NDLS_CREATE(team->object.context, *track);
  ndls_track *const t = *track;
  t->steps = steps;
  t->count = team->count;
  NDLS_ALLOCATE(&t->object.pool, t->solutions, (int64_t)team->count * (steps + 1));
  NDLS_ALLOCATE(&t->object.pool, t->local_errors, steps);
  return ndls_pool_defer(&t->object.pool, drop_solutions, t);
}

bool ndls_team_runs(const ndls_team *team, bool backward) {
  for (int32_t i = 0; i < team->count; i++) {
    if (team->members[i].is_backward == backward) return true;
  }
  return false;
}

static void show_to(const ndls_team *team, int32_t member, int32_t count) {
  const ndls_member *const m = &team->members[member];
  ndls_solution *inputs[NDLS_MAX_INPUTS] = {0};
  for (int32_t i = 0; i < m->own_inputs + count; i++)
    inputs[i] = i < m->own_inputs ? m->problem->form.inputs[i] : team->now[i - m->own_inputs];
  ndls_problem_assign_inputs(m->problem, m->own_inputs + count, inputs);
  if (m->process >= 0 && count > 0) ndls_density_follow(m->problem, team->now[m->process]);
}

void ndls_team_show(const ndls_team *team, int32_t member) { show_to(team, member, team->count); }

void ndls_team_hide(const ndls_team *team) {
  for (int32_t i = 0; i < team->count; i++) show_to(team, i, 0);
}

void ndls_team_show_end(ndls_team *team, const ndls_track *track, int32_t member) {
  ndls_solution **const solutions = ndls_track_at(track, ndls_last_instant(team, track, member));
  for (int32_t i = 0; i < team->count; i++) NDLS_ASSIGN(team->now[i], solutions[i]);
  ndls_team_show(team, member);
  if (team->is_in_time) team->members[member].problem->form.time = solutions[member]->time;
}

ndls_status ndls_team_move(ndls_team *team, ndls_space *space) {
  ndls_team_hide(team);
  drop_present(team);
  for (int32_t i = 0; i < team->count; i++) {
    ndls_problem *const problem = team->members[i].problem;
    NDLS_TRY(ndls_problem_move(problem, space));
    NDLS_REQUIRE(team->object.context, problem->space->mesh == space->mesh,
                 "coupled equations share one mesh, but the conditions inside the domain cut that "
                 "of equation %d where those of the first do not",
                 i + 1);
  }
  return NDLS_OK;
}

ndls_status ndls_team_clone(const ndls_team *team, ndls_space *space, ndls_team **clone) {
  NDLS_TRY(ndls_team_create(team->object.context, clone));
  const ndls_object object = (*clone)->object;
  ndls_team *const copy = *clone;
  *copy = *team;
  copy->object = object;
  copy->keeps_frames = false;
  copy->is_probed = true;
  for (int32_t i = 0; i < team->count; i++) copy->now[i] = NULL;
  ndls_team_hide(team);
  for (int32_t i = 0; i < team->count; i++) {
    NDLS_TRY(ndls_problem_clone(team->members[i].problem, space, &copy->members[i].problem));
    copy->members[i].problem->is_reference = true;
  }
  return NDLS_OK;
}

ndls_status ndls_team_blank(ndls_team *team) {
  for (int32_t i = 0; i < team->count; i++) {
    ndls_problem *const problem = team->members[i].problem;
    ndls_solution *blank = NULL;
    NDLS_TRY(ndls_is_forward(problem) ? ndls_uniform_density(problem->space, 1, &blank)
                                      : ndls_solution_new(problem->space, &blank));
    NDLS_ASSIGN(team->now[i], blank);
  }
  return NDLS_OK;
}

ndls_status ndls_name_member(const ndls_team *team, int32_t member, ndls_status status) {
  ndls_context *const context = team->object.context;
  if (status == NDLS_OK || status == NDLS_ERROR_MEMORY) return status;
  return NDLS_FAIL(context, status, "in equation %d, %s", member + 1, context->message);
}

static bool may_solve_plainly(const ndls_problem *problem) {
  const ndls_equation_ops *const base = problem->form.stack[NDLS_BASE].ops;
  return !ndls_minimizes_j(problem) &&
         (base->solve == ndls_newton || base->solve == ndls_solve_linear);
}

/* Leaves the solution NULL if Newton's method needs more care. */
static ndls_status solve_plainly(ndls_team *team, ndls_problem *problem, const ndls_solution *guess,
                                 ndls_solution **solution) {
  const bool is_linear = !ndls_has_trait(&problem->form, NDLS_NONLINEAR);
  for (int32_t step = 0; step < PLAIN_STEPS; step++) {
    const ndls_form form = ndls_form_at(&problem->form, guess);
    ndls_linear_solve solve = {.form = &form,
                               .may_keep_matrix = is_linear && ndls_matrix_terms_stay(problem)};
    double change = 0;
    NDLS_TRY(ndls_linear_solve_from(problem, &solve, guess));
    problem->report = solve.report;
    team->iterations += solve.report.iterations;
    if (!is_linear) NDLS_TRY(ndls_relative_change(solve.solution, guess, &change));
    if (change <= NEAR) {
      *solution = solve.solution;
      break;
    }
    guess = solve.solution;
  }
  return NDLS_OK;
}

static ndls_status find(ndls_team *team, const ndls_member *m, const ndls_solution *guess,
                        bool is_whole, ndls_solution **found) {
  ndls_problem *const problem = m->problem;
  if (!is_whole && may_solve_plainly(problem)) {
    const ndls_status status =
        ndls_agree(team->object.context, solve_plainly(team, problem, guess, found));
    if (*found || (status != NDLS_OK && !ndls_is_failure_of_method(status))) return status;
  }
  NDLS_TRY(ndls_solve(problem, guess, is_whole && !team->is_refined, found));
  team->iterations += ndls_solve_iterations(problem);
  return NDLS_OK;
}

static ndls_status replace(ndls_team *team, int32_t member, const ndls_solution *guess,
                           bool is_whole) {
  ndls_context *const context = team->object.context;
  const ndls_member *const m = &team->members[member];
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_solution *found = NULL;
  ndls_team_show(team, member);
  ndls_run_watch_terms(m->state, !m->problem->is_clone);
  const ndls_status status = ndls_agree(context, find(team, m, guess, is_whole, &found));
  ndls_run_watch_terms(m->state, false);
  NDLS_TRY(ndls_name_member(team, member, status));
  NDLS_ASSIGN(team->now[member], found);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_team_improve(ndls_team *team, int32_t member) {
  return replace(team, member, team->now[member], false);
}

ndls_status ndls_team_solve(ndls_team *team, int32_t member, const ndls_solution *guess) {
  return replace(team, member, guess, true);
}
