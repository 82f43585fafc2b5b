/* Where the steps of a run begin and end. Places are counted in whole steps from the start. */
#include "loops/time/span.h"

#include <math.h>

#include "loops/time/events.h"
#include "loops/time/leap.h"
#include "loops/time/pace.h"

enum {
  /* A run sees the data at least so often, and in so many parts of each step. Unlike the middle, a
   * third of a step is seldom a zero of a wave that the steps miss. */
  LEAST_SAMPLES = 96,
  LEAST_SAMPLES_PER_STEP = 3,
  /* It stops at so many jumps, and one more in every few steps. A front that crosses the mesh jumps
   * at each cell, and gains nothing by it. */
  LEAST_JUMPS = 8,
  STEPS_PER_JUMP = 4,
  /* It stops at so many bends of the limits of u, and a few more for each step. That bounds the
   * work on limits that are rough at every scale. */
  LEAST_BENDS = 256,
  BENDS_PER_STEP = 4,
  /* Backward Euler restarts with a ninth of a step, so that its errors do not add up. */
  RESTART_PARTS = 3,
  /* From one date to the next. Half as many still take a step of BDF2. */
  LEAST_PARTS = 4
};

/* BDF2 restarts rather than follow a step by one that is this many times as long. */
static const double LONGEST_RATIO = 4;
/* After a date, a linear equation takes this share of the parts that a nonlinear one does. It is
 * then back at whole steps, which share a matrix, after a sixteenth of the run. */
static const double LINEAR_DENSITY = 0.5;

typedef struct march {
  const ndls_span *span;
  ndls_problem *problem;
  ndls_stepper *stepper;
  ndls_history history;
  double start, dt;
  bool restarts;
  bool is_lifted;    /* u has been brought within its limits since the last solve */
  double sampled_to; /* the time from which the data are yet to be sampled */
  double reach;      /* the size that its limits give u at any time */
  int64_t jumps_left, bends_left;
  int32_t next_date;
  double last_date, density; /* there are `density` √s parts in the s steps after that place */
  /* For a span with a tolerance. */
  ndls_frozen frozen;
  ndls_report report;
  ndls_leaps leaps; /* without its system unless the run leaps */
  ndls_pace pace;
  int32_t pieces; /* of the stretch that has been scanned last */
} march;

static bool is_linear(const march *m) { return !ndls_has_trait(&m->problem->form, NDLS_NONLINEAR); }

static double time_at(const march *m, double place) {
  return place == m->span->steps ? m->span->end : m->start + place * m->dt;
}

static double place_of(const march *m, double time) { return (time - m->start) / m->dt; }

/* A free boundary or a switch of controls moves as √t. So then do the parts of the steps, until
 * they are whole ones after a quarter of the run. A linear equation needs none, and its equal steps
 * share a matrix: the error of the first, by backward Euler, even cancels two thirds of that of the
 * others on a rough initial value. */
static int32_t count_parts(const march *m, int32_t index) {
  if (!m->span->is_second_order || is_linear(m) || m->span->tolerance > 0) return 1;
  return (int32_t)ceil(sqrt(m->span->steps) * (sqrt(index) - sqrt(index - 1)));
}

static double end_of_part(int32_t index, int32_t part, int32_t parts) {
  if (part == 0 || part == parts) return index - (part == 0);
  const double root = sqrt(index - 1) + (sqrt(index) - sqrt(index - 1)) * part / parts;
  return root * root;
}

static bool shares_matrix(const march *m) {
  const uint32_t of_matrix =
      NDLS_TERM_A | NDLS_TERM_B | NDLS_TERM_C | NDLS_TERM_GAMMA | NDLS_TERM_CONDITIONS;
  return is_linear(m) && !(m->problem->changing_terms & of_matrix);
}

/* One solve, with the data of a time that may be just before the end. */
static ndls_status advance(march *m, double from, double to, double data_time) {
  ndls_context *const context = m->stepper->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  /* A matrix that many steps share deserves a preconditioner of its own. */
  ndls_solver_settings *const settings = &m->problem->settings;
  const ndls_solver_settings given = *settings;
  if (shares_matrix(m) && to - from == 1) {
    settings->reuse_preconditioner = false;
    settings->repeats = m->span->steps - (int32_t)to;
  }
  const ndls_status status =
      ndls_stepper_advance(m->stepper, m->problem, (to - from) * m->dt, data_time);
  *settings = given;
  NDLS_TRY(ndls_name_time(context, data_time, status));
  ndls_scratch_release(context, mark);
  m->is_lifted = false;
  m->stepper->latest->time = time_at(m, to);
  return ndls_history_add(&m->history, m->problem);
}

/* The place of the next date, or `last` if that is no later. */
static double next_stop(const march *m, double last) {
  const ndls_calendar *const calendar = &m->span->calendar;
  if (m->next_date >= calendar->count) return last;
  const double place = place_of(m, calendar->dates[m->next_date].time);
  return place < last - NDLS_NEAR ? place : last;
}

/* Data that change may do harm in any step, so then each is judged. */
static ndls_status advance_to_tolerance(march *m, double from, double to, double data_time) {
  const ndls_span *const span = m->span;
  if (m->leaps.frozen) return ndls_leap(&m->leaps, m->stepper, &m->history, time_at(m, to));
  const double horizon = next_stop(m, span->steps);
  for (int32_t piece = 1; piece < m->pieces; piece++) {
    const double end = time_at(m, from + (to - from) * piece / m->pieces);
    NDLS_TRY(ndls_pace_cross(&m->pace, &(ndls_stretch){end, fmin(end, data_time),
                                                       time_at(m, horizon), m->restarts, false}));
    m->restarts = false;
  }
  const bool is_whole_step =
      to == floor(to) && (span->monitor || (!span->is_steady && span->parts < 2));
  const ndls_stretch stretch = {
      time_at(m, to), data_time, time_at(m, horizon), m->restarts,
      .ends_judged = is_whole_step || to >= horizon - NDLS_NEAR || data_time != time_at(m, to)};
  m->restarts = m->is_lifted = false;
  return ndls_pace_cross(&m->pace, &stretch);
}

/* Crosses a stretch in which the data have no jump. One from a jump to the next is the same for any
 * number of steps, so its parts grow with that, or a run with other steps would not see its error.
 */
static ndls_status advance_smoothly(march *m, double from, double to, const ndls_data_scan *scan) {
  const double data_time = scan->has_jump ? scan->before : time_at(m, to);
  if (m->span->tolerance > 0) return advance_to_tolerance(m, from, to, data_time);
  const bool is_pulse = m->restarts && scan->has_jump;
  const int32_t parts = (int32_t)fmax(RESTART_PARTS, is_pulse ? ceil(sqrt(m->span->steps)) : 0);
  const bool is_too_long =
      m->stepper->earlier && (to - from) * m->dt > LONGEST_RATIO * m->stepper->dt;
  if (!m->span->is_second_order || !(m->restarts || is_too_long))
    return advance(m, from, to, data_time);
  m->restarts = false;
  NDLS_ASSIGN(m->stepper->earlier, NULL);
  double reached = from;
  const double length = (scan->has_jump ? fmin(to, place_of(m, data_time)) : to) - from;
  for (int32_t part = 1; part < parts; part++) {
    const double next = from + length * part * part / parts / parts;
    NDLS_TRY(advance(m, reached, next, time_at(m, next)));
    reached = next;
  }
  return advance(m, reached, to, data_time);
}

int32_t ndls_sparse_samples(const ndls_span *span) {
  return (int32_t)fmax(LEAST_SAMPLES_PER_STEP, ceil((double)LEAST_SAMPLES / span->steps));
}

static ndls_status scan_to(const march *m, double time, bool seeks_jump, ndls_data_scan *scan) {
  const ndls_span_summary *const p = m->history.summary;
  const double share = (time - m->sampled_to) / (m->span->steps * m->dt);
  const int32_t parts = ndls_sparse_samples(m->span);
  const double density = m->span->is_smooth ? 1 : ceil(NDLS_DENSE_SAMPLES * share / parts);
  *scan = (ndls_data_scan){.from = m->sampled_to,
                           .to = time,
                           .parts = parts,
                           .density = (int32_t)fmax(1, density),
                           .size = fmax(p->size, m->reach),
                           .seeks_jump = seeks_jump};
  if (m->problem->changing_terms == 0 || scan->from >= scan->to) return NDLS_OK;
  return ndls_scan_step(m->problem, m->stepper->latest, scan);
}

/* Limits that stay within max |u| / steps² of straight lines keep the order. A kink that moves
 * through the domain never does, but is a small part of it. A front has used up the jumps, and
 * then only limits that go and come back are followed. */
static bool follows_bend(const march *m, const ndls_data_scan *scan) {
  const ndls_bend *const bend = &scan->bend;
  const double share = 1.0 / m->span->steps;
  return m->bends_left > 0 &&
         bend->distance > share * share * fmax(scan->size, bend->distance) / 2 &&
         bend->overall.deviation > (m->jumps_left > 0 ? share / 2 : 1) * bend->overall.change &&
         fmin(bend->time - scan->from, scan->to - bend->time) > 2 * NDLS_NEAR * m->dt;
}

/* A power of two, so that they fit the chosen steps. */
static int32_t count_pieces(const march *m, const ndls_data_scan *scan) {
  const bool is_rough = ndls_is_rough(scan->variation) || ndls_is_rough(scan->bend.overall);
  if (!m->span->stops_at_samples || !is_rough) return 1;
  const int32_t density = scan->hidden > scan->variation.deviation / 2 ? scan->density : 1;
  return m->span->parts / 2 << (int32_t)ceil(log2((double)scan->parts * density));
}

/* Scans up to `*to`, which it brings forward to the first bend that a step must end at. */
static ndls_status scan_ahead(march *m, double *to, ndls_data_scan *scan) {
  ndls_span_summary *const p = m->history.summary;
  const double whole = *to;
  ndls_data_scan smooth;
  for (;; *to = place_of(m, smooth.bend.time)) {
    NDLS_TRY(scan_to(m, time_at(m, *to), m->jumps_left > 0, scan));
    smooth = *scan;
    if (scan->has_jump) NDLS_TRY(scan_to(m, scan->before, false, &smooth));
    if (!follows_bend(m, &smooth)) break;
  }
  m->sampled_to = fmax(m->sampled_to, scan->has_jump ? scan->after : scan->to);
  m->pieces = count_pieces(m, &smooth);
  m->jumps_left -= scan->has_jump;
  m->bends_left -= *to < whole;
  p->has_stopped |= scan->has_jump || *to < whole;
  p->variation.change = fmax(p->variation.change, smooth.variation.change);
  p->variation.deviation = fmax(p->variation.deviation, smooth.variation.deviation);
  p->deviations += smooth.variation.deviation;
  p->hidden += smooth.hidden;
  if (ndls_is_rough(smooth.bend.overall)) p->overlooked = fmax(p->overlooked, smooth.bend.distance);
  return NDLS_OK;
}

/* Only a solve tells whether the mesh resolves a limit. One that holds for just an instant has
 * none, so the run's check must tell. */
static void suspect_lift(march *m) {
  ndls_span_summary *const p = m->history.summary;
  p->worst.time = m->stepper->latest->time;
  p->worst.imbalance = fmax(p->worst.imbalance, 1);
  m->history.severity = fmax(m->history.severity, 1);
}

static ndls_status lift(march *m, double time) {
  ndls_context *const context = m->stepper->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_solution *const before = ndls_retain(m->stepper->latest);
  NDLS_TRY(ndls_adopt(before));
  NDLS_TRY(ndls_stepper_confine(m->stepper, m->problem, time));
  if (m->is_lifted) suspect_lift(m);
  m->is_lifted = m->stepper->latest != before;
  if (m->is_lifted && m->span->end - time <= NDLS_NEAR * m->dt) suspect_lift(m);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* A step across a jump of the data would be of first order. So one ends just before it, and u then
 * meets its new limits at once. */
static ndls_status take_part(march *m, double from, double last) {
  while (from < last) {
    ndls_data_scan scan;
    double to = last;
    NDLS_TRY(scan_ahead(m, &to, &scan));
    const double place = scan.has_jump ? place_of(m, scan.before) : to;
    if (!scan.has_jump || place > from + NDLS_NEAR) {
      const double end = place > to - NDLS_NEAR ? to : place;
      NDLS_TRY(advance_smoothly(m, from, end, &scan));
      from = end;
    }
    if (scan.has_jump) NDLS_TRY(lift(m, scan.after));
    m->restarts |= scan.has_jump;
  }
  return NDLS_OK;
}

/* After a date the parts are equal in the root of the time since, as they are at the start of a
 * nonlinear run. Their number between two dates grows with the steps, however close those are: for
 * the least number too, in a run that checks another, or it would not see their error. */
static void begin_period(march *m, double place) {
  const ndls_span *const span = m->span;
  const double length = fmax(next_stop(m, span->steps) - place, NDLS_NEAR);
  const double least =
      LEAST_PARTS * (span->checked_steps ? (double)span->steps / span->checked_steps : 1);
  m->last_date = place;
  m->density = fmax((is_linear(m) ? LINEAR_DENSITY : 1) * sqrt(span->steps), least / sqrt(length));
  m->restarts = false;
  ndls_history_begin_period(&m->history, length * m->dt);
}

/* Applies the dates up to the second place at the first, where u is. */
static ndls_status pass_dates(march *m, double place, double until) {
  const int32_t first = m->next_date;
  NDLS_TRY(ndls_pass_dates(m->stepper, m->problem, NULL, &m->span->calendar, time_at(m, until),
                           &m->next_date));
  if (m->next_date == first) return NDLS_OK;
  begin_period(m, place);
  return ndls_history_add_event(&m->history);
}

/* Crosses a stretch without a date. */
static ndls_status take_graded_parts(march *m, double from, double to) {
  if (m->span->tolerance > 0) return take_part(m, from, to);
  const double low = sqrt(from - m->last_date), high = sqrt(to - m->last_date);
  const int32_t parts = (int32_t)fmax(1, ceil(m->density * (high - low) - NDLS_NEAR));
  for (int32_t part = 1; part <= parts; part++) {
    const double root = low + (high - low) * part / parts;
    const double end = part == parts ? to : m->last_date + root * root;
    NDLS_TRY(take_part(m, from, end));
    from = end;
  }
  return NDLS_OK;
}

/* A date just after the end of a step belongs to the next, so that a run which goes on from there
 * agrees on which dates are behind it. */
static ndls_status take_parts_with_dates(march *m, double from, int32_t index) {
  while (from < index) {
    NDLS_TRY(pass_dates(m, from, from + NDLS_NEAR));
    const double to = next_stop(m, index);
    NDLS_TRY(take_graded_parts(m, from, to));
    from = to;
  }
  return pass_dates(m, index, index);
}

/* Leaps end at the steps only for a monitor. */
static bool skips_steps(const march *m) { return m->leaps.frozen && !m->span->monitor; }

static ndls_status take_parts(march *m, int32_t index) {
  if (skips_steps(m)) return take_parts_with_dates(m, 0, index);
  if (m->density > 0) return take_parts_with_dates(m, index - 1, index);
  const int32_t parts = count_parts(m, index);
  for (int32_t part = 0; part < parts; part++)
    NDLS_TRY(take_part(m, end_of_part(index, part, parts), end_of_part(index, part + 1, parts)));
  return NDLS_OK;
}

static ndls_status take_step(march *m, int32_t index) {
  ndls_span_summary *const p = m->history.summary;
  p->last = (ndls_time_step){.index = index, .count = m->span->steps};
  NDLS_TRY(take_parts(m, index));
  p->iterations = (int32_t)fmin((double)p->iterations + p->last.iterations, INT32_MAX);
  p->nonlinear_steps += p->last.nonlinear_steps;
  ndls_history_mark(&m->history);
  return NDLS_OK;
}

bool ndls_span_leaps(const ndls_span *span, const ndls_problem *problem) {
  return span->is_steady && ndls_may_freeze(problem) &&
         !ndls_has_trait(&problem->form, NDLS_NONLINEAR);
}

static ndls_status begin_choosing(march *m) {
  const bool freezes =
      ndls_span_leaps(m->span, m->problem) || (m->span->splits && ndls_may_freeze(m->problem));
  if (freezes) NDLS_TRY(ndls_frozen_begin(m->problem, &m->report, &m->frozen));
  if (!ndls_span_leaps(m->span, m->problem))
    return ndls_pace_begin(m->span, m->problem, freezes ? &m->frozen : NULL, m->stepper,
                           &m->history, &m->pace);
  m->leaps = (ndls_leaps){&m->frozen, m->span->tolerance, .longest = INFINITY};
  return NDLS_OK;
}

static ndls_status begin(march *m, ndls_span_summary *summary) {
  const ndls_span *const span = m->span;
  ndls_space *const space = m->problem->space;
  ndls_solution *first = span->start;
  NDLS_TRY(ndls_problem_prepare(m->problem));
  if (span->initial.values && !ndls_spaces_match(first->space, space))
    NDLS_TRY(ndls_project_confined(&m->problem->form, space, &span->initial, &first));
  NDLS_TRY(ndls_solution_in(space, first, &first));
  NDLS_TRY(ndls_stepper_create(first, span->is_second_order, &m->stepper));
  m->next_date = ndls_dates_behind(&span->calendar, first);
  NDLS_TRY(ndls_pass_dates(m->stepper, m->problem, span->initial.values ? &span->initial : NULL,
                           &span->calendar, first->time, &m->next_date));
  if (!span->initial.values)
    NDLS_TRY(ndls_stepper_confine(m->stepper, m->problem, ndls_just_after(span->start->time)));
  NDLS_TRY(ndls_history_begin(span, m->stepper, summary, &m->history));
  m->start = span->start->time;
  m->dt = (span->end - m->start) / span->steps;
  m->restarts = !span->initial.values;
  if (ndls_dates_until(&span->calendar, span->end) > 0) begin_period(m, 0);
  m->sampled_to = m->start + NDLS_NEAR * m->dt; /* the data may be singular at the start */
  m->jumps_left = LEAST_JUMPS + span->steps / STEPS_PER_JUMP;
  m->bends_left = LEAST_BENDS + (int64_t)BENDS_PER_STEP * span->steps;
  if (span->tolerance > 0) NDLS_TRY(begin_choosing(m));
  if (m->problem->changing_terms == 0) return NDLS_OK;
  return ndls_find_reach(m->problem, first, m->sampled_to, span->end,
                         span->is_smooth ? LEAST_SAMPLES : NDLS_DENSE_SAMPLES, &m->reach);
}

ndls_span ndls_whole_span(const ndls_span *span) {
  if (!span->origin) return *span;
  const double steps = span->steps + span->start->trail.steps;
  return (ndls_span){.initial = span->first_value,
                     .start = span->origin,
                     .is_pieced = true,
                     .calendar = span->calendar,
                     .end = span->end,
                     .steps = (int32_t)fmin(steps, NDLS_MOST_STEPS),
                     .is_second_order = span->is_second_order,
                     .tolerance = span->tolerance,
                     .size = span->size};
}

ndls_status ndls_span_show(const ndls_span *span, const ndls_time_step *step,
                           ndls_solution *solution, bool *stop) {
  ndls_context *const context = solution->object.context;
  if (!span->monitor) return NDLS_OK;
  NDLS_CHECKPOINT(context);
  const int64_t failures = context->failure_count;
  const int result = span->monitor(step, solution, stop, span->monitor_user);
  return ndls_monitor_status(context, "monitor", "time", step->index, result, failures, stop);
}

ndls_status ndls_span_run(const ndls_span *span, ndls_problem *problem,
                          ndls_span_summary *summary) {
  ndls_context *const context = problem->object.context;
  march m = {.span = span, .problem = problem};
  NDLS_TRY(begin(&m, summary));
  bool stop = false;
  while (summary->last.index < span->steps) {
    NDLS_TRY(ndls_span_show(span, &summary->last, m.stepper->latest, &stop));
    if (stop) break;
    NDLS_REQUIRE(context, ndls_spaces_match(m.stepper->latest->space, problem->space),
                 "the problem's space was changed during a run: take single steps for that");
    NDLS_TRY(take_step(&m, skips_steps(&m) ? span->steps : summary->last.index + 1));
  }
  return ndls_history_end(&m.history);
}
