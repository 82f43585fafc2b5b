#include "loops/time/span.h"

#include <math.h>

#include "base/parallel.h"
#include "form/projection/projection.h"
#include "form/unit.h"
#include "loops/time/stepper.h"
#include "mesh/geometry.h"

enum { KEPT = 3, INDICATOR_KINDS = 3 };

/* A step of BDF2 adds to the error about this share of u's distance from the parabola through the
 * three values before. */
static const double ERROR_PER_SURPRISE = 1.0 / 3;

typedef struct journey {
  const ndls_span *span;
  ndls_task task;
  ndls_stepper *stepper;
  ndls_passage *passage;
  double start, dt;
  int64_t parts; /* that were taken */
  double *past[KEPT],
      ago[KEPT];         /* the latest values of u, and how long before the last they were */
  double errors, shares; /* the sums of the steps' errors, and of their shares of u */
  double gravity;        /* of the worst doubt */
  double *indicators[INDICATOR_KINDS];
} journey;

/* A free boundary or a switch of controls moves as √t. So then do the parts of the steps, until
 * they are whole ones after a quarter of the run. A linear equation needs none, and its equal steps
 * share a matrix: the error of the first, by backward Euler, even cancels two thirds of that of the
 * others on a rough initial value. But restarts would add such errors up, and give it a ninth. */
static int32_t count_parts(const journey *j, int32_t index) {
  if (!j->span->is_second_order) return 1;
  const double graded = sqrt(j->span->steps) * (sqrt(index) - sqrt(index - 1));
  const bool is_restart = index == 1 && !j->span->initial.values;
  return (int32_t)fmax(is_restart ? 3 : 1, j->task.nonlinear ? ceil(graded) : 1);
}

/* In steps since the start. */
static double end_of_part(int32_t index, int32_t part, int32_t parts) {
  if (part == 0 || part == parts) return index - (part == 0);
  const double root = sqrt(index - 1) + (sqrt(index) - sqrt(index - 1)) * part / parts;
  return root * root;
}

static ndls_status note_values(journey *j, double dt) {
  const ndls_solution *const solution = j->stepper->latest;
  const double *const u = solution->values[NDLS_FIELD_U];
  double weights[KEPT] = {0}, largest[3] = {0}, *const oldest = j->past[KEPT - 1];
  for (int32_t a = 0; a < KEPT; a++) j->ago[a] += dt;
  const int32_t known = j->parts < KEPT ? 0 : j->span->is_second_order ? KEPT : KEPT - 1;
  for (int32_t a = 0; a < known; a++) {
    weights[a] = 1;
    for (int32_t b = 0; b < known; b++)
      weights[a] *= a == b ? 1 : j->ago[b] / (j->ago[b] - j->ago[a]);
  }
  for (int32_t node = 0; node < solution->space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    double surprise = u[node];
    for (int32_t a = 0; a < KEPT; a++) surprise -= weights[a] * j->past[a][node];
    largest[0] = ndls_larger(largest[0], fabs(u[node]));
    largest[1] = ndls_larger(largest[1], fabs(surprise));
    largest[2] = ndls_larger(largest[2], fabs(u[node] - j->past[0][node]));
    oldest[node] = u[node];
  }
  NDLS_TRY(ndls_allreduce(solution->object.context, largest, 3, MPI_DOUBLE, MPI_MAX));
  for (int32_t a = KEPT - 1; a >= 0; a--) {
    j->past[a] = a > 0 ? j->past[a - 1] : oldest;
    j->ago[a] = a > 0 ? j->ago[a - 1] : 0;
  }
  j->passage->size = largest[0];
  j->passage->peak = fmax(j->passage->peak, largest[0]);
  if (j->parts > 0 && largest[2] > 0)
    j->passage->lag += solution->trust.imbalance * largest[2] / fmax(largest[0], largest[2]);
  if (known == 0 || largest[1] == 0) return NDLS_OK;
  j->errors += ERROR_PER_SURPRISE * largest[1];
  j->shares += ERROR_PER_SURPRISE * largest[1] / fmax(largest[0], largest[1]);
  return NDLS_OK;
}

/* Diffusion forgets early errors: the η² of a kink falls as about t^(1/2 − k). The weight t³ lets
 * neither the start nor the end rule the sum. */
static void note_indicators(const journey *j, double dt) {
  const ndls_solution *const s = j->stepper->latest;
  const double length = j->span->end - j->start, share = j->stepper->elapsed / length;
  const double weight = sqrt(4 * share * share * share * dt / length);
  const double *const kinds[INDICATOR_KINDS] = {s->indicators, s->weighted_indicators,
                                                s->even_indicators};
  for (int32_t k = 0; k < INDICATOR_KINDS; k++) {
    const double *const values = kinds[k] ? kinds[k] : s->indicators;
    for (int32_t cell = 0; cell < s->space->mesh->cell_count; cell++)
      j->indicators[k][cell] = hypot(j->indicators[k][cell], weight * values[cell]);
  }
}

static ndls_status merge_indicators(const journey *j, ndls_solution *s) {
  const int32_t count = s->space->mesh->cell_count;
  double *const kinds[INDICATOR_KINDS] = {s->indicators, s->weighted_indicators,
                                          s->even_indicators};
  for (int32_t k = 0; k < INDICATOR_KINDS; k++) {
    for (int32_t cell = 0; kinds[k] && cell < count; cell++)
      kinds[k][cell] = fmax(kinds[k][cell], j->indicators[k][cell]);
  }
  return ndls_root_sum_square(s->object.context, count, s->indicators, &s->estimator);
}

/* A lasting doubt is one that no later step cures. */
static double gravity_of(const ndls_solution *solution) {
  if (ndls_has_lasting_doubt(solution)) return INFINITY;
  return solution->trust.imbalance + solution->trust.is_doubtful;
}

static void note_solve(journey *j, ndls_time_step *step) {
  const ndls_report *const report = &j->task.problem->report;
  step->iterations += ndls_task_iterations(j->task);
  step->nonlinear_steps += ndls_nonlinear_step_count(j->task.nonlinear);
  if (!j->task.nonlinear) {
    step->assembly_seconds += report->assembly_seconds;
    step->setup_seconds += report->setup_seconds;
    step->solve_seconds += report->solve_seconds;
    step->estimate_seconds += report->estimate_seconds;
  }
  if (gravity_of(j->stepper->latest) <= j->gravity) return;
  j->gravity = gravity_of(j->stepper->latest);
  j->passage->worst = j->stepper->latest->trust;
  j->passage->worst_time = j->stepper->latest->time;
}

static ndls_status note_data(const journey *j, double from) {
  ndls_passage *const p = j->passage;
  ndls_variation found;
  if (j->task.problem->changing_terms == 0) return NDLS_OK;
  NDLS_TRY(ndls_look_between(j->task, from, j->stepper->latest, &found));
  p->variation.change = fmax(p->variation.change, found.change);
  p->variation.deviation = fmax(p->variation.deviation, found.deviation);
  p->deviations += found.deviation;
  return NDLS_OK;
}

static bool shares_matrix(const journey *j) {
  const uint32_t of_matrix =
      NDLS_TERM_A | NDLS_TERM_B | NDLS_TERM_C | NDLS_TERM_GAMMA | NDLS_TERM_CONDITIONS;
  return !j->task.nonlinear && !(j->task.problem->changing_terms & of_matrix);
}

static ndls_status take_part(journey *j, double from, double to, ndls_time_step *step) {
  ndls_context *const context = j->stepper->object.context;
  const double before = j->stepper->latest->time, dt = (to - from) * j->dt;
  const double time = to == j->span->steps ? j->span->end : j->start + to * j->dt;
  /* A matrix that many steps share deserves a preconditioner of its own. */
  ndls_solver_settings *const settings = &j->task.problem->settings;
  const ndls_solver_settings given = *settings;
  if (shares_matrix(j) && from >= 1) settings->reuse_preconditioner = false;
  const ndls_status status = ndls_stepper_advance(j->stepper, j->task, dt, time);
  *settings = given;
  if (status == NDLS_ERROR_CONVERGENCE || status == NDLS_ERROR_VALUE)
    return NDLS_FAIL(context, status, "at the time %g, %s", time, context->message);
  NDLS_TRY(status);
  j->parts++;
  note_solve(j, step);
  note_indicators(j, dt);
  NDLS_TRY(note_values(j, dt));
  /* The data need not be finite at the start. */
  return from > 0 ? note_data(j, before) : NDLS_OK;
}

static ndls_status take_step(journey *j, int32_t index) {
  ndls_context *const context = j->stepper->object.context;
  ndls_passage *const p = j->passage;
  const int32_t parts = count_parts(j, index);
  p->last = (ndls_time_step){.index = index, .count = j->span->steps};
  for (int32_t part = 0; part < parts; part++) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(take_part(j, end_of_part(index, part, parts), end_of_part(index, part + 1, parts),
                       &p->last));
    ndls_scratch_release(context, mark);
  }
  p->iterations = (int32_t)fmin((double)p->iterations + p->last.iterations, INT32_MAX);
  p->nonlinear_steps += p->last.nonlinear_steps;
  return NDLS_OK;
}

static ndls_status begin(journey *j) {
  const ndls_span *const span = j->span;
  ndls_space *const space = j->task.problem->space;
  ndls_solution *first = span->start;
  if (span->initial.values && !ndls_spaces_match(first->space, space))
    NDLS_TRY(ndls_project(space, &span->initial, &first));
  NDLS_TRY(ndls_solution_in(space, first, &first));
  NDLS_TRY(ndls_stepper_create(first, span->is_second_order, &j->stepper));
  for (int32_t a = 0; a < KEPT; a++)
    NDLS_SCRATCH(space->object.context, j->past[a], space->nodes[NDLS_FIELD_U].halo.owned);
  for (int32_t k = 0; k < INDICATOR_KINDS; k++)
    NDLS_SCRATCH(space->object.context, j->indicators[k], space->mesh->cell_count);
  *j->passage = (ndls_passage){.last.count = span->steps, .worst_time = j->start};
  if (span->initial.values) {
    j->passage->worst = first->trust;
    j->gravity = j->passage->worst.imbalance = first->trust.missed;
  }
  return note_values(j, 0);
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
  journey j = {.span = span, .task = task, .passage = passage, .start = span->start->time};
  j.dt = (span->end - j.start) / span->steps;
  NDLS_TRY(begin(&j));
  const ndls_space *const space = j.stepper->latest->space;
  bool stop = false;
  NDLS_TRY(ndls_hold(&context->scratch, j.stepper->latest));
  while (passage->last.index < span->steps) {
    NDLS_TRY(ndls_span_show(span, &passage->last, j.stepper->latest, &stop));
    if (stop) break;
    NDLS_REQUIRE(context, ndls_spaces_match(space, task.problem->space),
                 "the problem's space was changed during a run: take single steps for that");
    NDLS_TRY(take_step(&j, passage->last.index + 1));
  }
  passage->solution = j.stepper->latest;
  if (j.parts == 0) return NDLS_OK;
  if (isinf(j.gravity)) passage->solution->trust = passage->worst;
  /* An error decays with u at least, and does not grow with it. */
  passage->local_errors = j.parts <= KEPT ? INFINITY : fmin(j.shares, j.errors / passage->size);
  return merge_indicators(&j, passage->solution);
}
