/* The members that run the same way take each step together, by BDF2. If others run against them,
 * a sweep is one march each way, and the fixed point is that of whole tracks. */
#include "run/coupled/march.h"

#include <math.h>
#include <string.h>

#include "loops/time/events.h"
#include "loops/time/history.h"
#include "loops/time/stage.h"
#include "run/coupled/densities.h"
#include "run/coupled/readers.h"

/* A step is judged after this share of the span, or once the time since a restart has grown by the
 * factor. */
static const double SAMPLE_TIME = 1.0 / 8, SAMPLE_GROWTH = 4;
/* As for a stationary team, but a span has no mode that is slower than itself. */
static const double FEARED_GAIN = 10;

/* Newton's method may end a sweep with a step that changes u by this share. */
static const double NEAR = 1e-2;

enum {
  ORDER = 2,        /* the highest that is stable under any coupling */
  TRUSTED_STEPS = 8 /* for which the gain of a step's sweeps holds, if they have its length */
};

typedef struct runner {
  int32_t member;
  ndls_stepper *stepper;
  ndls_stages *stages;
  ndls_frozen frozen;     /* if bounds are split off */
  ndls_stage_trial trial; /* the last, whose `past` is counted */
  ndls_limits *limits;    /* of the present step, if they are watched */
  ndls_span_summary summary;
  ndls_history history;
} runner;

typedef struct course {
  ndls_team *team;
  const ndls_grid *grid;
  ndls_track *track;
  ndls_solution *firsts[NDLS_MOST_MEMBERS];
  double last_sizes[NDLS_MOST_MEMBERS]; /* in the guess, or 0 */
  bool is_two_way, judges;
  bool has_guess[2]; /* the track, for the members of each direction */
  double errors[2];  /* likewise, that the sweeps in the steps have left */
} course;

typedef struct march {
  ndls_object object;
  course *course;
  bool is_backward;
  int32_t count;
  runner runners[NDLS_MOST_MEMBERS];
  double gain;
  int32_t trusted;     /* steps for which that still holds */
  double restart, due; /* times elapsed */
} march;

static void drop_pasts(void *object) {
  const march *const m = object;
  for (int32_t r = 0; r < m->count; r++) ndls_release(m->runners[r].trial.past);
}

/* Whether its initial value, which holds at the end, may depend on where the others arrive. */
static bool reads_at_end(const ndls_team *team, const ndls_member *m) {
  return m->is_backward && m->run->initial && m->problem->changing_terms & NDLS_TERM_G &&
         ndls_team_runs(team, false);
}

static ndls_status find_initial(const ndls_team *team, const ndls_member *m,
                                ndls_function *initial) {
  *initial = ndls_initial_of(m->run);
  initial->time = m->is_backward ? team->end : team->origin;
  if (!reads_at_end(team, m)) return NDLS_OK;
  return ndls_let_function_read(team->object.context, &m->problem->form, initial);
}

static ndls_status find_first(const ndls_team *team, const ndls_member *m, ndls_solution **first) {
  ndls_function initial;
  NDLS_TRY(find_initial(team, m, &initial));
  m->problem->form.time = initial.time;
  if (m->run->start) {
    NDLS_TRY(ndls_solution_in(m->problem->space, m->run->start, first));
    NDLS_TRY(ndls_solution_copy(*first, first));
    NDLS_TRY(ndls_adopt(*first));
  } else {
    NDLS_TRY(ndls_project_confined(&m->problem->form, m->problem->space, &initial, first));
  }
  (*first)->time = initial.time;
  return NDLS_OK;
}

/* Limits and values at the end may read other members, so those come in a second round. */
ndls_status ndls_team_start(ndls_team *team) {
  NDLS_TRY(ndls_team_blank(team));
  for (int32_t round = 0; round < 2; round++) {
    for (int32_t i = 0; i < team->count; i++) {
      const ndls_member *const m = &team->members[i];
      const ndls_equation bounds = m->problem->form.stack[NDLS_BOUNDS];
      ndls_solution *first = NULL;
      if (round > 0 && !bounds.ops && !reads_at_end(team, m)) continue;
      ndls_team_show(team, i);
      if (round == 0) m->problem->form.stack[NDLS_BOUNDS].ops = NULL;
      const ndls_status status = ndls_agree(team->object.context, find_first(team, m, &first));
      m->problem->form.stack[NDLS_BOUNDS] = bounds;
      NDLS_TRY(ndls_name_member(team, i, status));
      NDLS_ASSIGN(team->now[i], first);
    }
  }
  return NDLS_OK;
}

static ndls_status combine(double a, const ndls_solution *x, double b, const ndls_solution *y,
                           ndls_solution **sum) {
  NDLS_TRY(ndls_solution_combine(a, x, b, y, sum));
  return ndls_adopt(*sum);
}

/* Splitting leaves σ out, which the others may read. */
static ndls_status offer(ndls_team *team, const runner *r, ndls_solution *solution) {
  NDLS_ASSIGN(team->now[r->member], solution);
  if (!r->stages->frozen) return NDLS_OK;
  NDLS_TRY(ndls_average_gradient(solution));
  return ndls_solution_update_ghosts(solution);
}

static ndls_status try_step(ndls_team *team, runner *r) {
  const ndls_member *const member = &team->members[r->member];
  ndls_stage_trial trial = r->trial;
  trial.guess = team->now[r->member];
  trial.tolerance = NEAR * trial.size;
  ndls_team_show(team, r->member);
  NDLS_TRY(ndls_problem_prepare(member->problem));
  ndls_run_watch_terms(member->state, !member->problem->is_clone);
  const ndls_status status = ndls_agree(team->object.context, ndls_stages_try(r->stages, &trial));
  ndls_run_watch_terms(member->state, false);
  NDLS_TRY(ndls_name_member(team, r->member, status));
  NDLS_ASSIGN(r->trial.past, trial.past);
  r->trial = trial;
  return offer(team, r, trial.solution);
}

static ndls_status sweep_step(void *user) {
  march *const m = user;
  for (int32_t r = 0; r < m->count; r++) NDLS_TRY(try_step(m->course->team, &m->runners[r]));
  return NDLS_OK;
}

/* The sweeps over whole tracks finish the work of a member that runs alone. */
static ndls_status solve_step(march *m, double dt) {
  course *const c = m->course;
  ndls_team *const team = c->team;
  if (c->is_two_way && m->count == 1) return sweep_step(m);
  ndls_slot slots[NDLS_MOST_MEMBERS];
  for (int32_t r = 0; r < m->count; r++)
    slots[r] = (ndls_slot){&team->now[m->runners[r].member], r};
  const double share = fmax(dt / (team->end - team->origin), 1.0 / c->grid->steps);
  /* A step has other modes than the last, but likely as slow ones. */
  const double gain = m->trusted > 0 ? m->gain : m->gain / 2;
  ndls_fixed_point point = {m->count,
                            slots,
                            sweep_step,
                            m,
                            share * team->tolerance,
                            0,
                            gain,
                            .knows_gain = m->trusted > 0};
  NDLS_TRY(ndls_find_fixed_point(team->object.context, &point));
  m->gain = point.gain;
  m->trusted = point.sweeps > 1 ? TRUSTED_STEPS : m->trusted - 1;
  if (point.error > c->errors[m->is_backward]) team->unsettled = m->runners[point.unsettled].member;
  c->errors[m->is_backward] += point.error;
  team->sweeps += point.sweeps;
  return NDLS_OK;
}

/* Makes the present solutions those of an instant, as far as the track has them. */
static void recall(const march *m, int32_t k) {
  ndls_team *const team = m->course->team;
  for (int32_t i = 0; i < team->count && m->course->is_two_way; i++)
    NDLS_ASSIGN(team->now[i], ndls_track_at(m->course->track, k)[i]);
}

static void keep(const march *m, int32_t k) {
  const course *const c = m->course;
  const bool is_kept = c->is_two_way || k == 0 || k == c->grid->steps ||
                       (c->team->keeps_frames && c->grid->instants[k].frame >= 0);
  for (int32_t r = 0; r < m->count; r++) {
    const runner *const own = &m->runners[r];
    NDLS_ASSIGN(c->team->now[own->member], own->stepper->latest);
    if (is_kept) NDLS_ASSIGN(ndls_track_at(c->track, k)[own->member], own->stepper->latest);
  }
}

static ndls_status pass_dates(const march *m, runner *r, int32_t k, bool is_first) {
  const ndls_team *const team = m->course->team;
  const ndls_member *const member = &team->members[r->member];
  ndls_calendar calendar = member->run->calendar;
  const ndls_instant *const at = &m->course->grid->instants[k];
  ndls_function initial;
  NDLS_TRY(find_initial(team, member, &initial));
  NDLS_TRY(ndls_let_events_read(team->object.context, &member->problem->form, &calendar));
  const double from = k > 0 ? (at[-1].time + at->time) / 2 : at->time;
  const double until = k < m->course->grid->steps ? (at->time + at[1].time) / 2 : at->time;
  const ndls_solution *const start = member->run->start;
  const int32_t first = is_first && start && !m->is_backward ? ndls_dates_behind(&calendar, start)
                                                             : ndls_dates_before(&calendar, from);
  int32_t next = first;
  NDLS_TRY(ndls_pass_dates(r->stepper, member->problem, is_first && !start ? &initial : NULL,
                           &calendar, until, &next));
  return next > first && !is_first && m->course->judges ? ndls_history_add_event(&r->history)
                                                        : NDLS_OK;
}

/* What happens to one member is a jump in the data of the others, so all restart. */
static ndls_status restart(march *m, int32_t k, bool is_first) {
  ndls_team *const team = m->course->team;
  const ndls_instant *const at = &m->course->grid->instants[k];
  for (int32_t r = 0; r < m->count; r++) {
    runner *const own = &m->runners[r];
    ndls_team_show(team, own->member);
    if (at->is_date) NDLS_TRY(ndls_name_member(team, own->member, pass_dates(m, own, k, is_first)));
    if (at->is_jump)
      NDLS_TRY(ndls_stepper_confine(own->stepper, team->members[own->member].problem,
                                    at->sides[!m->is_backward]));
    ndls_stages_restart(own->stages, own->stepper->latest);
  }
  m->trusted = 0;
  m->due = m->restart = m->runners[0].stepper->elapsed;
  keep(m, k);
  return NDLS_OK;
}

static ndls_status judge(march *m) {
  ndls_team *const team = m->course->team;
  const double elapsed = m->runners[0].stepper->elapsed;
  for (int32_t r = 0; r < m->count; r++) {
    runner *const own = &m->runners[r];
    ndls_problem *const problem = team->members[own->member].problem;
    const ndls_stage_trial *const t = &own->trial;
    ndls_team_show(team, own->member);
    NDLS_TRY(
        ndls_name_member(team, own->member,
                         ndls_judge_step(problem, t->solution, t->time,
                                         (ndls_time_derivative){t->rate, t->past, t->elapsed})));
    team->iterations += own->stages->report.iterations;
    NDLS_TRY(ndls_history_add_sample(&own->history, problem, &own->stages->report));
  }
  m->due = fmin(elapsed + SAMPLE_TIME * (team->end - team->origin),
                m->restart + SAMPLE_GROWTH * (elapsed - m->restart));
  return NDLS_OK;
}

/* BDF would carry u on where a limit has ceased to push. */
static ndls_status follow_limits(runner *r) {
  ndls_stages *const s = r->stages;
  ndls_limits *limits[3] = {r->stepper->limits[0], r->stepper->limits[1], NULL};
  bool ends = false;
  NDLS_TRY(ndls_find_limits(&s->problem->form, s->problem->space, r->trial.time, &limits[2]));
  r->limits = limits[2];
  if (limits[1] && s->known > 1)
    NDLS_TRY(ndls_push_ends(limits, s->values[1], s->values[0], r->trial.dt / s->ago[1], &ends));
  if (ends) s->known = 1;
  return NDLS_OK;
}

static ndls_status pose_step(march *m, int32_t k, double dt) {
  const course *const c = m->course;
  ndls_team *const team = c->team;
  recall(m, k);
  for (runner *r = m->runners; r < m->runners + m->count; r++) {
    ndls_solution *predicted = NULL;
    if (!ndls_is_same_step(dt, r->trial.dt)) { /* else they share a matrix */
      r->trial.dt = dt;
      m->trusted = 0;
    }
    r->trial.elapsed = r->stepper->elapsed + dt;
    r->trial.time = r->stages->problem->form.time = c->grid->instants[k].sides[m->is_backward];
    if (c->has_guess[m->is_backward]) continue;
    NDLS_TRY(ndls_stages_predict(r->stages, dt, ORDER, &predicted));
    NDLS_TRY(offer(team, r, predicted));
  }
  for (runner *r = m->runners; r < m->runners + m->count; r++) {
    ndls_team_show(team, r->member);
    if (!r->stages->frozen) NDLS_TRY(follow_limits(r));
    r->trial.order = r->stages->known > 1 ? ORDER : 1;
  }
  return NDLS_OK;
}

/* A member that others have yet to feed is all noise, which is no error beside what it becomes. */
static void note_error(const course *c, const runner *r, int32_t step, double weight) {
  const ndls_stage_trial *const t = &r->trial;
  ndls_track *const track = c->track;
  const double error = isinf(t->errors[t->order]) ? t->change : t->errors[t->order];
  const double size = fmax(t->size, t->change), last = c->last_sizes[r->member];
  const double share = ndls_share_of(error, fmax(size, NDLS_SWEEP_ROUNDING * last));
  track->local_errors[step] = fmax(track->local_errors[step], weight * share);
  track->erased = fmax(track->erased, weight * ndls_share_of(error, fmax(size, last)));
  track->last_sizes[r->member] = t->size;
  track->beyond_bounds[r->member] = ndls_share_of(fmax(t->excess, t->held), t->size);
}

static void accept(runner *r, double time) {
  const ndls_stage_trial *const t = &r->trial;
  const double elapsed = r->stepper->elapsed + t->dt;
  ndls_stages_keep(r->stages, t);
  t->solution->time = time;
  ndls_stepper_move(r->stepper, t->solution, r->limits);
  r->stepper->elapsed = elapsed; /* also backwards */
}

/* From the instant before the k-th, in the direction of the march. Diffusion forgets the errors
 * that follow a restart, so they count by the time since. */
static ndls_status take_step(march *m, int32_t k) {
  const course *const c = m->course;
  ndls_team *const team = c->team;
  const int32_t step = m->is_backward ? k : k - 1;
  const ndls_instant *const at = &c->grid->instants[k];
  const double dt = c->grid->instants[step + 1].time - c->grid->instants[step].time;
  NDLS_TRY(pose_step(m, k, dt));
  NDLS_TRY(ndls_name_time(team->object.context, at->time, solve_step(m, dt)));
  const double elapsed = m->runners[0].trial.elapsed;
  const double weight = (elapsed - m->restart) / (team->end - team->origin);
  for (runner *r = m->runners; r < m->runners + m->count; r++) {
    note_error(c, r, step, weight);
    accept(r, at->time);
  }
  const bool restarts = at->is_date || at->is_jump;
  const bool is_shown = k == 0 || k == c->grid->steps || (team->keeps_frames && at->frame >= 0);
  if (c->judges && (restarts || is_shown || elapsed >= m->due)) NDLS_TRY(judge(m));
  keep(m, k);
  return restarts ? restart(m, k, false) : NDLS_OK;
}

/* Newton's method leaves noise at the edge of a contact set, which sweeps cannot remove. */
static ndls_status begin_runner(const course *c, runner *r) {
  ndls_problem *const problem = c->team->members[r->member].problem;
  const bool splits = ndls_limiter(&problem->form) && ndls_may_freeze(problem);
  const ndls_member *const member = &c->team->members[r->member];
  ndls_solution *first = c->firsts[r->member];
  ndls_team_show(c->team, r->member);
  if (reads_at_end(c->team, member))
    NDLS_TRY(
        ndls_name_member(c->team, r->member,
                         ndls_agree(problem->object.context, find_first(c->team, member, &first))));
  NDLS_ASSIGN(c->team->now[r->member], first);
  NDLS_TRY(ndls_stepper_create(first, true, &r->stepper));
  if (splits) NDLS_TRY(ndls_frozen_begin(problem, NULL, &r->frozen));
  r->frozen.data_change = true;
  return ndls_stages_create(problem, splits ? &r->frozen : NULL, &r->stages);
}

static ndls_status begin_march(course *c, bool backward, march **created) {
  ndls_team *const team = c->team;
  const int32_t k = backward ? c->grid->steps : 0;
  NDLS_CREATE(team->object.context, *created);
  march *const m = *created;
  NDLS_TRY(ndls_pool_defer(&m->object.pool, drop_pasts, m));
  m->course = c;
  m->is_backward = backward;
  recall(m, k);
  for (int32_t i = 0; i < team->count; i++) {
    if (team->members[i].is_backward != backward) continue;
    m->runners[m->count].member = i;
    NDLS_TRY(begin_runner(c, &m->runners[m->count++]));
  }
  NDLS_TRY(restart(m, k, true));
  for (runner *r = m->runners; r < m->runners + m->count && c->judges; r++) {
    ndls_solution *const first = r->stepper->latest;
    const ndls_span span = {
        .start = first, .end = first->time + (team->end - team->origin), .tolerance = 1};
    NDLS_TRY(ndls_history_begin(&span, r->stepper, &r->summary, &r->history));
  }
  return NDLS_OK;
}

static ndls_status run_march(course *c, bool backward) {
  ndls_context *const context = c->team->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const int32_t steps = c->grid->steps;
  march *m = NULL;
  c->errors[backward] = 0;
  NDLS_TRY(begin_march(c, backward, &m));
  const ndls_mark of_step = ndls_scratch_mark(context);
  for (int32_t k = 1; k <= steps; k++) {
    NDLS_TRY(take_step(m, backward ? steps - k : k));
    ndls_scratch_release(context, of_step);
  }
  for (int32_t r = 0; r < m->count && c->judges; r++)
    NDLS_TRY(ndls_history_end(&m->runners[r].history));
  c->has_guess[backward] = c->is_two_way;
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* Densities run forwards, so the other members never read an extrapolated one. */
static ndls_status sweep_tracks(void *user) {
  course *const c = user;
  c->team->sweeps++;
  c->track->erased = 0;
  for (int32_t k = 0; k < c->grid->steps; k++) c->track->local_errors[k] = 0;
  NDLS_TRY(run_march(c, false));
  return run_march(c, true);
}

/* Linearly in time. */
static ndls_status adopt_guess(course *c, const ndls_track *guess) {
  ndls_context *const context = c->team->object.context;
  for (int32_t k = 0, step = 0; k <= c->grid->steps; k++) {
    const double time = c->grid->instants[k].time;
    while (step + 1 < guess->steps && ndls_track_at(guess, step + 1)[0]->time < time) step++;
    for (int32_t i = 0; i < c->team->count; i++) {
      const ndls_mark mark = ndls_scratch_mark(context);
      const ndls_solution *const from = ndls_track_at(guess, step)[i];
      const ndls_solution *const to = ndls_track_at(guess, step + 1)[i];
      const double share = (time - from->time) / (to->time - from->time);
      ndls_solution *between = NULL;
      NDLS_TRY(combine(1 - share, from, share, to, &between));
      NDLS_TRY(ndls_solution_in(c->team->members[i].problem->space, between, &between));
      between->time = time;
      NDLS_ASSIGN(ndls_track_at(c->track, k)[i], between);
      ndls_scratch_release(context, mark);
    }
  }
  c->has_guess[0] = c->has_guess[1] = true;
  return NDLS_OK;
}

static ndls_status run_both_ways(course *c, const ndls_track *guess) {
  ndls_team *const team = c->team;
  const int32_t count = team->count * (c->grid->steps + 1);
  ndls_slot *slots = NULL;
  NDLS_SCRATCH(team->object.context, slots, count);
  for (int32_t i = 0; i < count; i++) {
    slots[i] = (ndls_slot){&c->track->solutions[i], i % team->count};
    NDLS_ASSIGN(c->track->solutions[i], c->firsts[i % team->count]);
  }
  NDLS_TRY(guess ? adopt_guess(c, guess) : run_march(c, true));
  ndls_fixed_point point = {count,           slots,       sweep_tracks,      c,
                            team->tolerance, FEARED_GAIN, .gain = team->gain};
  NDLS_TRY(ndls_find_fixed_point(team->object.context, &point));
  team->gain = point.gain;
  team->unsettled = point.unsettled;
  c->track->error = point.error;
  return NDLS_OK;
}

ndls_status ndls_team_march(ndls_team *team, const ndls_grid *grid, const ndls_track *guess,
                            bool judges, ndls_track **track) {
  NDLS_TRY(ndls_track_create(team, grid->steps, track));
  course c = {team, grid, *track,
              .is_two_way = ndls_team_runs(team, false) && ndls_team_runs(team, true)};
  if (guess) memcpy(c.last_sizes, guess->last_sizes, sizeof c.last_sizes);
  NDLS_TRY(ndls_team_start(team));
  for (int32_t i = 0; i < team->count; i++)
    NDLS_TRY(ndls_hold(&team->object.context->scratch, c.firsts[i] = team->now[i]));
  if (c.is_two_way) NDLS_TRY(run_both_ways(&c, guess));
  c.judges = judges;
  if (!c.is_two_way) NDLS_TRY(run_march(&c, team->members[0].is_backward));
  if (c.is_two_way && judges) NDLS_TRY(sweep_tracks(&c));
  c.track->error += c.errors[0] + c.errors[1];
  return NDLS_OK;
}
