/* A step changes by powers of two, and only after some equal ones, so that many share a matrix. */
#include "loops/time/pace.h"

#include <math.h>

#include "loops/time/events.h"
#include "loops/time/stability.h"
#include "loops/time/tape.h"

/* u may be rough at a start, where no step is short enough for the estimates. So many first steps
 * keep their length. Later ones may be shorter by the second factor. */
enum { START_STEPS = 8, SHORTEST = 1024 };
/* In this share of a crossing, the shortest wave that lasts turns by under a radian. */
static const double FIRST_CROSSING = 0.25;
/* A step is taken again if its error is this many times too large, and grows by at most that. */
static const double REJECTION = 4, MOST_GROWTH = 4;
/* Another order needs another matrix, and so must allow a step that is this many times as long. */
static const double ORDER_GAIN = 1.4;
/* A solution gets indicators after this share of the run, or once u has changed by that share. */
static const double SAMPLE_TIME = 1.0 / 3, SAMPLE_CHANGE = 0.5;
/* Not while the splitting leaves u so far beyond its bounds, for which the mesh would be blamed. */
static const double SAMPLE_EXCESS = NDLS_ALARM_LIMIT / 4;
/* A nonlinear equation forgets nothing, so its samples begin early, and then thin out by this. */
static const double FIRST_SAMPLE = 1.0 / 64, SAMPLE_GROWTH = 4;

ndls_status ndls_pace_begin(const ndls_span *span, ndls_problem *problem, ndls_frozen *frozen,
                            ndls_stepper *stepper, ndls_history *history, ndls_pace *pace) {
  *pace = (ndls_pace){.span = span, .stepper = stepper, .history = history, .stable_dt = INFINITY};
  return ndls_stages_create(problem, frozen, &pace->stages);
}

static bool is_linear(const ndls_pace *p) {
  return !ndls_has_trait(&p->stages->problem->form, NDLS_NONLINEAR);
}

int32_t ndls_most_order(const ndls_span *span, const ndls_problem *problem) {
  if (!span->is_second_order) return 1;
  return ndls_limiter(&problem->form) ? NDLS_ORDER_WITH_LIMITS : NDLS_MOST_ORDER;
}

static int32_t most_order(const ndls_pace *p, double dt) {
  const int32_t most = ndls_most_order(p->span, p->stages->problem);
  return dt <= p->stable_dt || most < 2 ? most : 2;
}

static double whole_step(const ndls_pace *p) { return p->history->length / p->span->steps; }

static double fitting_step(const ndls_pace *p, double longest) {
  return whole_step(p) * exp2(fmin(0, floor(log2(longest / whole_step(p)))));
}

/* The first step is one of backward Euler, whose error is the square of its length. It cannot be
 * rejected, so it must be too short to erase what a drift carries. */
static ndls_status restart(ndls_pace *p, const ndls_stretch *stretch) {
  ndls_stages_restart(p->stages, p->stepper->latest);
  p->start = p->stepper->latest->time;
  p->horizon = fmax(stretch->horizon, stretch->end);
  const double period = p->horizon - p->start;
  const double wanted = fmin(period / 2, sqrt(period * p->history->length * p->span->tolerance));
  const double time = fmin(p->start + fitting_step(p, wanted), stretch->data_time);
  NDLS_TRY(
      ndls_find_crossing(p->stages->problem, p->stepper->latest, time, period, &p->crossing, NULL));
  p->dt = p->first_dt = fitting_step(p, fmin(wanted, FIRST_CROSSING * p->crossing));
  p->order = 1;
  p->equal_steps = 0;
  p->due = p->start + (is_linear(p) ? SAMPLE_TIME : FIRST_SAMPLE) * p->history->length;
  return NDLS_OK;
}

/* How much of an error at this time is left at the horizon, if diffusion spreads it. A drift
 * that limits the steps only carries it along. */
static double weight_at(const ndls_pace *p, double time) {
  if (fmin(p->stable_dt, p->crossing) < whole_step(p)) return 1;
  const double share = (time - p->start) / (p->horizon - p->start);
  return is_linear(p) ? share : sqrt(share);
}

static double allowed_error(const ndls_pace *p, double time, double size) {
  return p->span->tolerance * fmax(size, p->span->size) / weight_at(p, time);
}

/* Sets the length and the order of the next step, and gives its end. */
static double plan(ndls_pace *p, const ndls_stretch *stretch, ndls_stage_trial *t) {
  const double now = p->stepper->latest->time, left = stretch->end - now;
  const double last = p->stages->known > 1 ? p->stages->ago[1] : INFINITY;
  double dt = p->dt;
  t->order = p->order;
  if (p->span->parts > 0) {
    const ndls_course_step next =
        ndls_course_next(p->span->course, p->span->parts, now, &p->next_step);
    dt = next.end - now;
    t->order = next.order;
  }
  const double parts = fmax(1, ceil(left / fmin(dt, MOST_GROWTH * last) - 0.01));
  dt = p->span->parts > 0 && parts > 1 ? fmin(dt, MOST_GROWTH * last) : left / parts;
  t->dt = ndls_is_same_step(dt, last) ? last : dt;
  if (p->span->parts == 0 && t->order > most_order(p, dt)) t->order = p->order = most_order(p, dt);
  if (t->order > p->stages->known) t->order = p->stages->known;
  const double end = parts > 1 ? now + dt : stretch->end;
  t->time = fmin(end, stretch->data_time);
  t->elapsed = p->stepper->elapsed + t->dt;
  t->tolerance = allowed_error(p, end, p->history->summary->size);
  return end;
}

static bool is_spent(const ndls_pace *p) { return p->span->course->count > NDLS_MOST_CHOSEN_STEPS; }

static double least_step(const ndls_pace *p, double time) {
  if (is_spent(p)) return whole_step(p);
  return time - p->start <= START_STEPS * p->first_dt ? p->first_dt : p->first_dt / SHORTEST;
}

/* By what factor a step of this order could be longer than the trial. */
static double room_at(const ndls_stage_trial *t, int32_t order, double allowed) {
  return t->errors[order] > 0 ? pow(allowed / t->errors[order], 1.0 / (order + 1)) : INFINITY;
}

static void change_step(ndls_pace *p, double factor, double time) {
  p->dt = fmin(whole_step(p), fmax(least_step(p, time), p->dt * exp2(floor(log2(factor)))));
  p->equal_steps = 0;
}

/* Longer steps must still end where the stretch does. */
static double fitting_growth(const ndls_stage_trial *t, double room, double left) {
  double growth = 1;
  while (2 * growth <= fmin(room, MOST_GROWTH) && fmod(round(left / t->dt), 2 * growth) == 0)
    growth *= 2;
  return growth;
}

static void choose_next(ndls_pace *p, const ndls_stage_trial *t, double time, double left) {
  const double allowed = allowed_error(p, time, t->size);
  p->equal_steps++;
  if (isinf(t->errors[t->order])) {
    if (p->order == 1 && p->span->is_second_order) p->order = 2;
    return;
  }
  int32_t best = t->order;
  double room = room_at(t, best, allowed);
  if (room >= 1 && p->equal_steps <= t->order) return;
  const double own = room;
  for (int32_t k = t->order - 1; k <= t->order + 1; k += 2) {
    if (k < 2 || k > most_order(p, t->dt) || room_at(t, k, allowed) <= room) continue;
    room = room_at(t, best = k, allowed);
  }
  double factor = room < 1 ? room : fitting_growth(t, room * t->dt / p->dt, left);
  while (factor > 1 && best > most_order(p, factor * p->dt)) factor /= 2;
  if (factor == 1 && own >= 1 && (p->dt == whole_step(p) || room < ORDER_GAIN * own)) return;
  if (factor < 1 && p->dt <= least_step(p, time) && best == t->order) return;
  p->order = best;
  change_step(p, factor, time);
}

static bool is_rejected(ndls_pace *p, const ndls_stage_trial *t, double time) {
  const double allowed = allowed_error(p, time, t->size), error = t->errors[t->order];
  if (p->span->parts > 0 || isinf(error) || error <= REJECTION * allowed ||
      p->dt <= least_step(p, time))
    return false;
  change_step(p, room_at(t, t->order, allowed), time);
  return true;
}

static ndls_status judge(ndls_pace *p, const ndls_stage_trial *t) {
  ndls_stages *const s = p->stages;
  const double time = t->solution->time;
  NDLS_TRY(ndls_judge_step(s->problem, t->solution, t->time,
                           (ndls_time_derivative){t->rate, t->past, t->elapsed}));
  p->history->summary->last.nonlinear_steps += s->nonlinear_steps;
  s->nonlinear_steps = 0;
  p->due = fmin(time + SAMPLE_TIME * p->history->length,
                is_linear(p) ? INFINITY : p->start + SAMPLE_GROWTH * (time - p->start));
  p->change = 0;
  return ndls_history_add_sample(p->history, s->problem, &s->report);
}

/* BDF would carry u on where a limit has ceased to push. */
static ndls_status follow_limits(ndls_pace *p, const ndls_stage_trial *t, ndls_limits **next) {
  ndls_stages *const s = p->stages;
  ndls_limits *limits[3] = {p->stepper->limits[0], p->stepper->limits[1], NULL};
  bool ends = false;
  if (s->frozen || s->problem->changing_terms == 0) return NDLS_OK;
  NDLS_TRY(ndls_find_limits(&s->problem->form, s->problem->space, t->time, &limits[2]));
  *next = limits[2];
  if (limits[1] && s->known > 1)
    NDLS_TRY(ndls_push_ends(limits, s->values[1], s->values[0], t->dt / s->ago[1], &ends));
  if (ends) s->known = 1;
  return NDLS_OK;
}

/* The terms are those of the step that has just been taken. */
static ndls_status watch_drift(ndls_pace *p) {
  const bool is_known =
      p->stages->known > 2 && is_linear(p) && ndls_matrix_terms_stay(p->stages->problem);
  if (is_known || most_order(p, 0) <= 2) return NDLS_OK;
  return ndls_find_stable_step(p->stages->problem, p->stepper->latest, &p->stable_dt);
}

/* Steps erase what a drift carries if they may no longer be shortened. So do halved ones that err
 * by more than the whole ones might: these had lost a wave by then, and grew for that reason. */
static void note_erasure(const ndls_pace *p, const ndls_stage_trial *t) {
  const double error = t->errors[t->order];
  const bool is_forced = p->span->parts == 0
                             ? is_spent(p)
                             : p->span->parts > 1 && p->crossing < whole_step(p) &&
                                   error > allowed_error(p, t->solution->time, t->size);
  double *const erased = &p->history->summary->erased;
  if (is_forced && t->dt > FIRST_CROSSING * p->crossing && isfinite(error))
    *erased = fmin(1, *erased + ndls_share_of(error, t->size));
}

static ndls_status take_step(ndls_pace *p, const ndls_stretch *stretch) {
  ndls_context *const context = p->stepper->object.context;
  ndls_stage_trial t = {0};
  ndls_limits *limits = NULL;
  const double end = plan(p, stretch, &t);
  NDLS_REQUIRE(context, end > p->stepper->latest->time && isfinite(4 / t.dt),
               "a step of %g cannot advance the time %g", t.dt, p->stepper->latest->time);
  NDLS_TRY(follow_limits(p, &t, &limits));
  if (p->stages->known == 1) t.order = 1;
  NDLS_TRY(ndls_name_time(context, t.time, ndls_agree(context, ndls_stages_try(p->stages, &t))));
  if (is_rejected(p, &t, end)) return NDLS_OK;
  NDLS_TRY(ndls_tape_add_step(p->stages->problem->tape, t.time,
                              (ndls_time_derivative){t.rate, t.past, t.elapsed}, t.weight_count,
                              p->stages->values, t.weights, t.solution));
  ndls_stages_keep(p->stages, &t);
  t.solution->time = end;
  ndls_stepper_move(p->stepper, t.solution, limits);
  if (p->span->parts == 0) {
    NDLS_TRY(watch_drift(p));
    NDLS_TRY(ndls_course_add(p->span->course, (ndls_course_step){end, t.dt, t.order}));
    choose_next(p, &t, end, stretch->end - end);
  }
  note_erasure(p, &t);
  p->history->summary->size = t.size;
  p->history->summary->local_errors = ndls_share_of(t.excess, t.size);
  p->history->summary->held = ndls_share_of(t.held, t.size);
  p->change += t.change * weight_at(p, end);
  const bool is_due = (end >= p->due - NDLS_NEAR * t.dt ||
                       p->change > SAMPLE_CHANGE * fmax(t.size, p->span->size)) &&
                      t.excess <= SAMPLE_EXCESS * t.size;
  return is_due || (end == stretch->end && stretch->ends_judged) ? judge(p, &t) : NDLS_OK;
}

ndls_status ndls_pace_cross(ndls_pace *p, const ndls_stretch *stretch) {
  ndls_context *const context = p->stepper->object.context;
  if (stretch->restarts || p->stepper->latest != p->stages->values[0])
    NDLS_TRY(restart(p, stretch));
  while (p->stepper->latest->time < stretch->end) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(take_step(p, stretch));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}
