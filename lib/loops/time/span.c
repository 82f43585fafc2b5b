/* Where the steps of a run begin and end. Places are counted in whole steps from the start. */
#include "loops/time/span.h"

#include <math.h>

#include "base/parallel.h"
#include "form/projection/projection.h"
#include "loops/time/logbook.h"

enum {
  /* A run sees the data at least so often, and in so many parts of each step. Unlike the middle, a
   * third of a step is seldom a zero of a wave that the steps miss. */
  LEAST_LOOKS = 96,
  LEAST_LOOKS_PER_STEP = 3,
  /* It stops at so many jumps, and one more in every few steps. A front that crosses the mesh jumps
   * at each cell, and gains nothing by it. */
  LEAST_JUMPS = 8,
  STEPS_PER_JUMP = 4,
  /* Backward Euler starts afresh with a ninth of a step, so that its errors do not add up. */
  RESTART_PARTS = 3
};

/* BDF2 starts afresh rather than follow a step by one that is this many times as long. */
static const double LONGEST_RATIO = 4;
/* A jump within this share of a step from its end is taken to be there. */
static const double NEAR = 1e-5;

typedef struct journey {
  const ndls_span *span;
  ndls_task task;
  ndls_stepper *stepper;
  ndls_logbook book;
  double start, dt;
  bool starts_afresh;
  double unseen; /* the time from which the data are yet to be looked at */
  int32_t jumps_left;
} journey;

static double time_at(const journey *j, double place) {
  return place == j->span->steps ? j->span->end : j->start + place * j->dt;
}

/* A free boundary or a switch of controls moves as √t. So then do the parts of the steps, until
 * they are whole ones after a quarter of the run. A linear equation needs none, and its equal steps
 * share a matrix: the error of the first, by backward Euler, even cancels two thirds of that of the
 * others on a rough initial value. */
static int32_t count_parts(const journey *j, int32_t index) {
  if (!j->span->is_second_order || !j->task.nonlinear) return 1;
  return (int32_t)ceil(sqrt(j->span->steps) * (sqrt(index) - sqrt(index - 1)));
}

static double end_of_part(int32_t index, int32_t part, int32_t parts) {
  if (part == 0 || part == parts) return index - (part == 0);
  const double root = sqrt(index - 1) + (sqrt(index) - sqrt(index - 1)) * part / parts;
  return root * root;
}

static bool shares_matrix(const journey *j) {
  const uint32_t of_matrix =
      NDLS_TERM_A | NDLS_TERM_B | NDLS_TERM_C | NDLS_TERM_GAMMA | NDLS_TERM_CONDITIONS;
  return !j->task.nonlinear && !(j->task.problem->changing_terms & of_matrix);
}

/* One solve, with the data of a time that may be just before the end. */
static ndls_status advance(journey *j, double from, double to, double data_time) {
  ndls_context *const context = j->stepper->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  /* A matrix that many steps share deserves a preconditioner of its own. */
  ndls_solver_settings *const settings = &j->task.problem->settings;
  const ndls_solver_settings given = *settings;
  if (shares_matrix(j) && to - from == 1) {
    settings->reuse_preconditioner = false;
    settings->repeats = j->span->steps - (int32_t)to;
  }
  const ndls_status status =
      ndls_stepper_advance(j->stepper, j->task, (to - from) * j->dt, data_time);
  *settings = given;
  if (status == NDLS_ERROR_CONVERGENCE || status == NDLS_ERROR_VALUE)
    return NDLS_FAIL(context, status, "at the time %g, %s", data_time, context->message);
  NDLS_TRY(status);
  ndls_scratch_release(context, mark);
  j->stepper->latest->time = time_at(j, to);
  return ndls_logbook_note(&j->book, j->task);
}

/* Crosses a stretch in which the data have no jump. One from a jump to the next is the same for any
 * number of steps, so its parts grow with that, or a run with other steps would not see its error.
 */
static ndls_status cross(journey *j, double from, double to, const ndls_look *look) {
  const double data_time = look->has_jump ? look->before : time_at(j, to);
  const bool is_pulse = j->starts_afresh && look->has_jump;
  const int32_t parts = (int32_t)fmax(RESTART_PARTS, is_pulse ? ceil(sqrt(j->span->steps)) : 0);
  const bool is_too_long =
      j->stepper->earlier && (to - from) * j->dt > LONGEST_RATIO * j->stepper->dt;
  if (!j->span->is_second_order || !(j->starts_afresh || is_too_long))
    return advance(j, from, to, data_time);
  j->starts_afresh = false;
  NDLS_ASSIGN(j->stepper->earlier, NULL);
  double reached = from;
  for (int32_t part = 1; part < parts; part++) {
    const double next = from + (to - from) * part * part / parts / parts;
    NDLS_TRY(advance(j, reached, next, time_at(j, next)));
    reached = next;
  }
  return advance(j, reached, to, data_time);
}

static ndls_status look_ahead(journey *j, double to, ndls_look *look) {
  ndls_passage *const p = j->book.passage;
  *look = (ndls_look){
      .from = j->unseen, .to = time_at(j, to), .parts = p->looks, .seeks_jump = j->jumps_left > 0};
  if (j->task.problem->changing_terms == 0 || look->from >= look->to) return NDLS_OK;
  NDLS_TRY(ndls_look_between(j->task, j->stepper->latest, look));
  j->unseen = look->has_jump ? look->after : look->to;
  j->jumps_left -= look->has_jump;
  ndls_look smooth = *look;
  if (look->has_jump) {
    smooth = (ndls_look){.from = look->from, .to = look->before, .parts = look->parts};
    NDLS_TRY(ndls_look_between(j->task, j->stepper->latest, &smooth));
  }
  p->variation.change = fmax(p->variation.change, smooth.variation.change);
  p->variation.deviation = fmax(p->variation.deviation, smooth.variation.deviation);
  p->deviations += smooth.variation.deviation;
  return NDLS_OK;
}

/* A step across a jump of the data would be of first order. So one ends just before it. */
static ndls_status take_part(journey *j, double from, double to) {
  while (from < to) {
    ndls_look look;
    NDLS_TRY(look_ahead(j, to, &look));
    const double place = look.has_jump ? (look.before - j->start) / j->dt : to;
    if (!look.has_jump || place > from + NEAR) {
      const double end = place > to - NEAR ? to : place;
      NDLS_TRY(cross(j, from, end, &look));
      from = end;
    }
    j->starts_afresh |= look.has_jump;
  }
  return NDLS_OK;
}

static ndls_status take_step(journey *j, int32_t index) {
  ndls_passage *const p = j->book.passage;
  const int32_t parts = count_parts(j, index);
  p->last = (ndls_time_step){.index = index, .count = j->span->steps};
  for (int32_t part = 0; part < parts; part++)
    NDLS_TRY(take_part(j, end_of_part(index, part, parts), end_of_part(index, part + 1, parts)));
  p->iterations = (int32_t)fmin((double)p->iterations + p->last.iterations, INT32_MAX);
  p->nonlinear_steps += p->last.nonlinear_steps;
  return NDLS_OK;
}

static ndls_status begin(journey *j, ndls_passage *passage) {
  const ndls_span *const span = j->span;
  ndls_space *const space = j->task.problem->space;
  ndls_solution *first = span->start;
  if (span->initial.values && !ndls_spaces_match(first->space, space))
    NDLS_TRY(ndls_project(space, &span->initial, &first));
  NDLS_TRY(ndls_solution_in(space, first, &first));
  NDLS_TRY(ndls_stepper_create(first, span->is_second_order, &j->stepper));
  NDLS_TRY(ndls_logbook_open(span, j->stepper, passage, &j->book));
  passage->looks = (int32_t)fmax(LEAST_LOOKS_PER_STEP, ceil((double)LEAST_LOOKS / span->steps));
  j->start = span->start->time;
  j->dt = (span->end - j->start) / span->steps;
  j->starts_afresh = !span->initial.values;
  j->unseen = j->start + NEAR * j->dt; /* the data may be singular at the start */
  j->jumps_left = LEAST_JUMPS + span->steps / STEPS_PER_JUMP;
  return NDLS_OK;
}

ndls_status ndls_span_show(const ndls_span *span, const ndls_time_step *step,
                           ndls_solution *solution, bool *stop) {
  ndls_context *const context = solution->object.context;
  if (!span->monitor) return NDLS_OK;
  NDLS_CHECKPOINT(context);
  const int64_t failures = context->failure_count;
  const int result = span->monitor(step, solution, stop, span->monitor_user);
  NDLS_TRY(ndls_monitor_status(context, "monitor", "time", step->index, result, failures));
  return ndls_allreduce(context, stop, 1, MPI_C_BOOL, MPI_LOR);
}

ndls_status ndls_span_run(const ndls_span *span, ndls_task task, ndls_passage *passage) {
  ndls_context *const context = task.problem->object.context;
  journey j = {.span = span, .task = task};
  NDLS_TRY(begin(&j, passage));
  bool stop = false;
  while (passage->last.index < span->steps) {
    NDLS_TRY(ndls_span_show(span, &passage->last, j.stepper->latest, &stop));
    if (stop) break;
    NDLS_REQUIRE(context, ndls_spaces_match(j.stepper->latest->space, task.problem->space),
                 "the problem's space was changed during a run: take single steps for that");
    NDLS_TRY(take_step(&j, passage->last.index + 1));
  }
  return ndls_logbook_close(&j.book);
}
