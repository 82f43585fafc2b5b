/* The coupling may magnify the error of any member, so the reference is the solution of the whole
 * system on the finer space. In time it takes the same steps, whose errors then cancel. Only if the
 * space will do does a last run halve them. */
#include "run/coupled/attempt.h"

#include <math.h>
#include <string.h>

#include "loops/adaptive/goal.h"
#include "loops/time/check.h"
#include "run/coupled/march.h"

enum {
  FIRST_STEPS = 16,
  MOST_STUCK = 4 /* finer meshes calm the noise of a policy, but not that of rounding */
};

/* The sweeps aim at this share of the accuracy, or at the second figure without one. */
static const double OF_ACCURACY = 0.02, TOLERANCE = 1e-6;
/* While that is far off, they take for it this share of the last error, which one step may leave.
 */
static const double OF_LAST_ERROR = 1e-2;
/* The time steps aim at this share, and the space must leave them the second. */
static const double STEPS_AIM = 0.3, STEPS_ROOM = 0.4;
/* Halving them is taken to gain these orders: where all is smooth in time, and otherwise. */
static const double SMOOTH_ORDER = 1.5, ROUGH_ORDER = 1;
/* Their number grows at most so much at a time. Up to the second figure they are just halved again,
 * which reuses a run and the check of the space. */
static const double MOST_GROWTH = 16, SLIGHT_GROWTH = 4;

typedef struct checks {
  ndls_effort *effort;
  int32_t member; /* that is being verified */
  ndls_verification of_spaces[NDLS_MOST_MEMBERS], errors[NDLS_MOST_MEMBERS];
  double of_space, of_steps, of_sweeps; /* the largest */
  /* The coarser of the last two runs whose steps were compared. */
  const ndls_grid *grid;
  const ndls_track *track;
} checks;

static void assign_outcome(ndls_outcome *to, const ndls_outcome *from) {
  NDLS_ASSIGN(to->grid, from->grid);
  NDLS_ASSIGN(to->shown_grid, from->shown_grid);
  NDLS_ASSIGN(to->track, from->track);
  NDLS_ASSIGN(to->reference, from->reference);
  NDLS_ASSIGN(to->shown, from->shown);
  *to = *from;
}

static void drop_outcomes(void *object) {
  ndls_effort *const e = object;
  assign_outcome(&e->kept, &(ndls_outcome){0});
  assign_outcome(&e->next, &(ndls_outcome){0});
}

ndls_status ndls_effort_create(ndls_team *team, double accuracy, int32_t steps,
                               ndls_effort **effort) {
  NDLS_CREATE(team->object.context, *effort);
  (*effort)->team = team;
  (*effort)->accuracy = accuracy;
  (*effort)->steps = steps;
  return ndls_pool_defer(&(*effort)->object.pool, drop_outcomes, *effort);
}

static ndls_status solve(ndls_team *team, const ndls_grid *grid, const ndls_track *guess,
                         bool judges, ndls_track **track) {
  NDLS_TRY(team->is_in_time ? ndls_team_march(team, grid, guess, judges, track)
                            : ndls_team_settle(team, guess, judges, track));
  if ((*track)->error <= ndls_large_error.limit) return NDLS_OK;
  return NDLS_FAIL(
      team->object.context, NDLS_ERROR_CONVERGENCE,
      "the coupled equations do not come to agree: sweeps over them keep changing "
      "equation %d. There may be no solution, or one so small that it is all rounding; "
      "or it takes a nearer guess, or a finer first mesh",
      team->unsettled + 1);
}

/* The first call solves for all. A stationary clone then solves once more, for its own verdict and
 * for the matrix by which the error is traced. */
static ndls_status find_reference(ndls_problem *clone, void *user, ndls_solution **solution) {
  const checks *const c = user;
  ndls_outcome *const o = &c->effort->next;
  ndls_team *const team = c->effort->team, *finer = NULL;
  NDLS_TRY(ndls_team_clone(team, clone->space, &finer));
  if (c->member == 0) {
    ndls_track *reference = NULL;
    NDLS_TRY(solve(finer, o->grid, o->track, team->is_in_time, &reference));
    NDLS_ASSIGN(o->reference, reference);
    team->gain = finer->gain;
  }
  ndls_team_show_end(team, o->track, c->member);
  ndls_solution **const found =
      ndls_track_at(o->reference, ndls_last_instant(team, o->reference, c->member));
  for (int32_t i = 0; i < team->count; i++) {
    ndls_solution *moved = NULL;
    NDLS_TRY(ndls_solution_in(finer->members[i].problem->space, found[i], &moved));
    NDLS_ASSIGN(finer->now[i], moved);
  }
  finer->members[c->member].problem = clone;
  ndls_team_show(finer, c->member);
  if (!team->is_in_time) NDLS_TRY(ndls_team_solve(finer, c->member, finer->now[c->member]));
  *solution = finer->now[c->member];
  return NDLS_OK;
}

/* A member's adjoint knows nothing of the others, so it may raise an error but not lower it. */
static void distrust_adjoint(const ndls_problem *problem, ndls_verification *error) {
  ndls_goal_state *const goal = problem->goal;
  const int32_t count = ndls_first_output(goal->outputs, NDLS_OUTPUT_KINDS);
  const double factor = goal->verified.factor;
  for (int32_t i = 0; i < count; i++)
    goal->errors[i].error = fmax(goal->errors[i].error, factor * fabs(goal->errors[i].difference));
  goal->largest = error->largest = fmax(error->largest, factor * error->distance);
}

static ndls_status check_space(checks *c) {
  ndls_team *const team = c->effort->team;
  const ndls_outcome *const last = &c->effort->kept;
  ndls_outcome *const o = &c->effort->next;
  for (int32_t i = 0; i < team->count; i++) ndls_problem_drop_system(team->members[i].problem);
  for (int32_t i = 0; i < team->count; i++) {
    const ndls_problem *const problem = team->members[i].problem;
    ndls_solution *const solution = ndls_track_end(team, o->track, i);
    ndls_verification *const error = &c->errors[i];
    c->member = i;
    ndls_team_show_end(team, o->track, i);
    NDLS_TRY(ndls_verify(problem, find_reference, c, solution, error));
    distrust_adjoint(problem, error);
    ndls_last_step before = {.distance = last->distances[i]};
    if (last->track) before.solution = ndls_track_end(team, last->track, i);
    if (last->track) before.reference = ndls_track_end(team, last->reference, i);
    o->rates[i] = last->rates[i];
    o->distances[i] = error->distance;
    if (c->effort->accuracy > 0 && solution->method == NDLS_METHOD_GALERKIN)
      NDLS_TRY(ndls_allow_for_rate(problem, &before, &o->rates[i], solution, error));
    const double of_sweeps = (o->track->error + o->reference->error) * ndls_goal_leverage(problem);
    error->largest += of_sweeps;
    c->of_spaces[i] = *error;
    c->of_sweeps = fmax(c->of_sweeps, of_sweeps);
    c->of_space = fmax(c->of_space, error->largest);
  }
  return NDLS_OK;
}

static double order_of(const ndls_team *team, const ndls_grid *grid) {
  bool is_smooth = grid->is_smooth;
  for (int32_t i = 0; i < team->count; i++)
    is_smooth &= !ndls_has_trait(&team->members[i].problem->form, NDLS_NONLINEAR);
  return is_smooth ? SMOOTH_ORDER : ROUGH_ORDER;
}

/* To an accuracy, the run with the halved steps becomes the result. Two runs agree if the steps of
 * both erase a wave, but not without a large local error. */
static ndls_status check_steps(checks *c) {
  ndls_team *const team = c->effort->team;
  ndls_outcome *const o = &c->effort->next;
  const bool takes_finer = c->effort->accuracy > 0;
  const double factor = !takes_finer + 1 / (exp2(order_of(team, o->grid)) - 1);
  ndls_grid *halved = NULL;
  ndls_track *finer = NULL;
  NDLS_TRY(ndls_hold(&team->object.context->scratch, o->shown_grid));
  NDLS_TRY(ndls_hold(&team->object.context->scratch, o->shown));
  c->grid = o->shown_grid;
  c->track = o->shown;
  c->of_steps = 0;
  NDLS_TRY(ndls_grid_refine(team, c->grid, NULL, 2, &halved));
  NDLS_TRY(solve(team, halved, c->track, takes_finer, &finer));
  if (takes_finer) NDLS_ASSIGN(o->shown, finer);
  if (takes_finer) NDLS_ASSIGN(o->shown_grid, halved);
  for (int32_t i = 0; i < team->count; i++) {
    const ndls_problem *const problem = team->members[i].problem;
    ndls_span_errors both = {.of_space = c->of_spaces[i]};
    ndls_verification gap = {.reference = ndls_track_end(team, finer, i)};
    ndls_team_show_end(team, finer, i);
    NDLS_TRY(ndls_measure_distance(problem, ndls_track_end(team, c->track, i), factor, &gap));
    const double stale = o->shown->beyond_bounds[i] - c->of_spaces[i].largest;
    if (!ndls_goal_of(problem)) gap.largest = fmax(gap.largest, stale);
    gap.largest = fmax(gap.largest, finer->erased) + finer->error * ndls_goal_leverage(problem);
    ndls_set_error_of_steps(&gap, &both);
    c->errors[i] = ndls_total_error(&both);
    c->of_steps = fmax(c->of_steps, gap.largest);
  }
  return NDLS_OK;
}

static int32_t find_worst(const checks *c) {
  int32_t worst = 0;
  for (int32_t i = 1; i < c->effort->team->count; i++) {
    if (c->errors[i].largest > c->errors[worst].largest) worst = i;
  }
  return worst;
}

/* Of the number of steps in the coarser run; 0 if they will do, or were not checked. */
static double needed_growth(const checks *c) {
  const double accuracy = c->effort->accuracy;
  if (accuracy == 0 || c->of_steps == 0 || c->errors[find_worst(c)].largest <= accuracy) return 0;
  const double room = (double)NDLS_MOST_CHOSEN_STEPS / c->effort->next.shown->steps;
  return fmax(2, fmin(fmin(MOST_GROWTH, room), sqrt(c->of_steps / (STEPS_AIM * accuracy))));
}

static bool has_room(const checks *c) {
  return 2 * c->effort->next.shown->steps <= NDLS_MOST_CHOSEN_STEPS;
}

/* A pulse in a term that reads another member is invisible while that is zero, as it may be at
 * first. So the data are scanned once more, with each member at its other end. */
static ndls_status solve_first(ndls_effort *e, ndls_track **track) {
  ndls_team *const team = e->team;
  ndls_grid *const grid = e->next.grid;
  NDLS_TRY(solve(team, grid, e->next.reference, true, track));
  if (!team->is_in_time || e->next.track) return NDLS_OK;
  bool has_changed = false;
  for (int32_t i = 0; i < team->count; i++)
    NDLS_ASSIGN(team->now[i], ndls_track_end(team, *track, i));
  NDLS_TRY(ndls_grid_follow(team, team->tolerance, grid, &has_changed));
  return has_changed ? solve(team, grid, *track, true, track) : NDLS_OK;
}

static ndls_status solve_and_check(checks *c, ndls_adapt_step *step) {
  ndls_effort *const e = c->effort;
  ndls_outcome *const o = &e->next;
  ndls_track *track = NULL;
  const double start = MPI_Wtime();
  e->team->iterations = e->team->sweeps = 0;
  NDLS_TRY(solve_first(e, &track));
  NDLS_ASSIGN(o->track, track);
  NDLS_ASSIGN(o->shown, track);
  NDLS_ASSIGN(o->shown_grid, o->grid);
  step->iterations = (int32_t)fmin((double)(o->iterations = e->team->iterations), INT32_MAX);
  step->nonlinear_steps = (int32_t)fmin((double)(o->sweeps = e->team->sweeps), INT32_MAX);
  const double solved = MPI_Wtime();
  NDLS_TRY(check_space(c));
  const bool may_do = e->accuracy == 0 || c->of_space <= (1 - STEPS_ROOM) * e->accuracy;
  if (e->team->is_in_time && may_do) NDLS_TRY(check_steps(c));
  while (needed_growth(c) > 0 && needed_growth(c) <= SLIGHT_GROWTH && has_room(c))
    NDLS_TRY(check_steps(c));
  step->time_steps = o->shown->steps;
  step->solve_seconds += solved - start;
  step->verify_seconds += MPI_Wtime() - solved;
  return NDLS_OK;
}

static ndls_status begin(ndls_effort *e, ndls_space *space) {
  ndls_team *const team = e->team;
  double leverage = 1;
  assign_outcome(&e->next, &e->kept);
  team->is_refined = e->kept.track != NULL;
  NDLS_TRY(ndls_team_move(team, space));
  for (int32_t i = 0; i < team->count; i++)
    leverage = fmax(leverage, ndls_goal_leverage(team->members[i].problem));
  double aim = e->accuracy;
  for (int32_t i = 0; i < team->count; i++) aim = fmax(aim, OF_LAST_ERROR * e->kept.errors[i]);
  team->tolerance = e->accuracy > 0 ? OF_ACCURACY * aim / leverage : TOLERANCE;
  if (!team->is_in_time || e->next.grid) return NDLS_OK;
  ndls_grid *grid = NULL;
  NDLS_TRY(ndls_team_start(team));
  NDLS_TRY(ndls_grid_create(team, e->steps > 0 ? e->steps : FIRST_STEPS,
                            e->accuracy > 0 ? FIRST_STEPS : 1, &grid));
  NDLS_TRY(ndls_grid_follow(team, team->tolerance, grid, &(bool){false}));
  NDLS_ASSIGN(e->next.grid, grid);
  return NDLS_OK;
}

/* A member may only magnify the error of another, whose cells are then the ones to refine. So if a
 * step has gained little, the member with the next smaller error takes over. */
static int32_t choose_guide(const checks *c) {
  const ndls_outcome *const last = &c->effort->kept, *const o = &c->effort->next;
  if (!last->track || o->worst != last->worst) return o->worst;
  if (o->distances[o->worst] < last->distances[o->worst] / 2) return last->guide;
  int32_t next = -1;
  for (int32_t i = 0; i < c->effort->team->count; i++) {
    if (o->errors[i] < o->errors[last->guide] && o->distances[i] > NDLS_SWEEP_ROUNDING &&
        (next < 0 || o->errors[i] > o->errors[next]))
      next = i;
  }
  return next < 0 ? o->worst : next;
}

static void describe(const checks *c, ndls_attempt *attempt) {
  const ndls_team *const team = c->effort->team;
  ndls_outcome *const o = &c->effort->next;
  /* Steps that were not checked count with their room, so that this is not the last attempt. */
  const double unchecked = team->is_in_time && !c->track ? STEPS_ROOM * c->effort->accuracy : 0;
  for (int32_t i = 0; i < team->count; i++) o->errors[i] = c->errors[i].largest + unchecked;
  o->worst = find_worst(c);
  const double largest = o->errors[o->worst];
  o->guide = choose_guide(c);
  o->stuck = c->of_sweeps > largest / 3 && c->of_sweeps > c->effort->accuracy ? o->stuck + 1 : 0;
  if (o->stuck >= MOST_STUCK)
    attempt->why_stalled = "the sweeps over the equations come no nearer to agreeing";
  attempt->solution = ndls_track_end(team, o->shown, o->guide);
  attempt->error = c->errors[o->guide];
  if (o->guide != o->worst) attempt->error.typical *= largest / o->errors[o->guide];
  attempt->error.largest = largest;
  memcpy(attempt->error.place, c->errors[o->worst].place, sizeof attempt->error.place);
  ndls_print_text(c->effort->unit.text, sizeof c->effort->unit.text, "%s in equation %d",
                  ndls_error_unit(team->members[o->worst].problem), o->worst + 1);
  attempt->error.unit = c->effort->unit.text;
}

ndls_status ndls_attempt_coupled(ndls_problem *first, void *user, ndls_adapt_step *step,
                                 ndls_attempt *attempt) {
  ndls_effort *const e = user;
  ndls_outcome *const o = &e->next;
  ndls_context *const context = e->object.context;
  NDLS_TRY(begin(e, first->space));
  checks c;
  *attempt = (ndls_attempt){.has_rate = true};
  for (const ndls_mark mark = ndls_scratch_mark(context);; ndls_scratch_release(context, mark)) {
    c = (checks){.effort = e};
    NDLS_TRY(solve_and_check(&c, step));
    const double growth = needed_growth(&c);
    if (growth == 0 || !c.track) break;
    if (!has_room(&c)) {
      attempt->why_stalled = "it would take too many time steps";
      break;
    }
    ndls_grid *finer = NULL;
    NDLS_TRY(ndls_grid_refine(e->team, c.grid, c.track->local_errors, growth, &finer));
    NDLS_ASSIGN(o->grid, finer);
  }
  describe(&c, attempt);
  NDLS_CHECKPOINT(context);
  assign_outcome(&e->kept, o);
  e->solve_seconds += step->solve_seconds;
  e->verify_seconds += step->verify_seconds;
  return NDLS_OK;
}
