#include "loops/time/history.h"

#include <math.h>

#include "base/parallel.h"
#include "form/functional/unit.h"
#include "mesh/geometry.h"
#include "space/size.h"

enum { KEPT = NDLS_KEPT_VALUES };

/* A step adds to the error about this share of u's distance from the polynomial through so many
 * values before it: two for backward Euler, which also starts BDF2, and three for that. */
static const double ERROR_CONSTANTS[KEPT + 1] = {0, 0, 0.75, 1.0 / 3};
/* Where u starts from zero, errors count in full from this share of the run on. Earlier ones are
 * large shares of a u that is still small. */
static const double TRANSIENT = 0.25;

static ndls_status note_values(ndls_history *history, double dt) {
  const ndls_solution *const solution = history->stepper->latest;
  const double *const u = solution->values[NDLS_FIELD_U];
  double weights[KEPT] = {0}, *const oldest = history->past[KEPT - 1];
  for (int32_t a = 0; a < KEPT; a++) history->ago[a] += dt;
  const int32_t most = history->stepper->is_second_order ? KEPT : KEPT - 1;
  const int32_t known = history->values < most ? (int32_t)history->values : most;
  for (int32_t a = 0; a < known; a++) {
    weights[a] = 1;
    for (int32_t b = 0; b < known; b++)
      weights[a] *= a == b ? 1 : history->ago[b] / (history->ago[b] - history->ago[a]);
  }
  const ndls_space *const space = solution->space;
  const int32_t count = space->nodes[NDLS_FIELD_U].halo.owned;
  for (int32_t node = 0; node < count; node++) {
    double predicted = 0;
    for (int32_t a = 0; a < KEPT; a++) predicted += weights[a] * history->past[a][node];
    oldest[node] = predicted;
  }
  double largest[3] = {ndls_local_distance(space, u, NULL), ndls_local_distance(space, u, oldest),
                       ndls_local_distance(space, u, history->past[0])};
  for (int32_t node = 0; node < count; node++) oldest[node] = u[node];
  NDLS_TRY(
      ndls_allreduce(solution->object.context, largest, 3, MPI_DOUBLE, ndls_size_operation(space)));
  for (int32_t a = KEPT - 1; a >= 0; a--) {
    history->past[a] = a > 0 ? history->past[a - 1] : oldest;
    history->ago[a] = a > 0 ? history->ago[a - 1] : 0;
  }
  history->summary->size = largest[0];
  history->summary->peak = fmax(history->summary->peak, largest[0]);
  history->values++;
  if (known > 0 && largest[2] > 0)
    history->summary->carried_error +=
        solution->verdict.imbalance * largest[2] / fmax(largest[0], largest[2]);
  if (known == 0) history->starts_from_zero = largest[0] == 0;
  if (largest[1] == 0 || history->is_sampled) return NDLS_OK;
  const double weight = history->starts_from_zero
                            ? fmin(1, history->stepper->elapsed / (TRANSIENT * history->length))
                            : 1;
  history->summary->local_errors +=
      weight * ERROR_CONSTANTS[known] * largest[1] / fmax(largest[0], largest[1]);
  return NDLS_OK;
}

/* Diffusion forgets early errors: the η² of a kink falls as about t^(1/2 − k). The weight t³ lets
 * neither the start nor the end rule the sum. Each event starts that anew. A nonlinear equation
 * forgets nothing: a control or a bound turns the oscillations at a kink into a shift of u. Nor do
 * the weighted indicators of a density, which tell where the errors arise that a drift carries. */
static void note_indicators(const ndls_history *history, bool forgets, double dt) {
  const ndls_solution *const s = history->stepper->latest;
  const double share = (history->stepper->elapsed - history->period_start) / history->period;
  const double *const kinds[NDLS_INDICATOR_KINDS] = {
      s->indicators, s->weighted_indicators ? s->weighted_indicators : s->indicators,
      ndls_local_indicators(s)};
  for (int32_t k = 0; k < NDLS_INDICATOR_KINDS; k++) {
    const bool fades = forgets && !(k == 1 && s->space->continuous);
    const double weight = sqrt((fades ? 4 * share * share * share : 1) * dt / history->length);
    for (int32_t cell = 0; cell < s->space->mesh->cell_count; cell++)
      history->indicators[k][cell] = hypot(history->indicators[k][cell], weight * kinds[k][cell]);
  }
}

static ndls_status merge_indicators(const ndls_history *history, ndls_solution *s) {
  const int32_t count = s->space->mesh->cell_count;
  double *const kinds[NDLS_INDICATOR_KINDS] = {s->indicators, s->weighted_indicators,
                                               s->even_indicators};
  for (int32_t k = 0; k < NDLS_INDICATOR_KINDS; k++) {
    for (int32_t cell = 0; kinds[k] && cell < count; cell++)
      kinds[k][cell] = fmax(kinds[k][cell], history->indicators[k][cell]);
  }
  return ndls_root_sum_square(s->object.context, count, s->indicators, &s->estimator);
}

static double severity_of(const ndls_verdict *verdict) {
  return ndls_has_lasting_doubt(verdict) ? INFINITY : verdict->imbalance + (verdict->count > 0);
}

static void note_solve(ndls_history *history, ndls_problem *problem) {
  ndls_time_step *const step = &history->summary->last;
  const ndls_report *const report = &problem->report;
  step->iterations += ndls_solve_iterations(problem);
  step->nonlinear_steps += problem->newton.step_count;
  if (!ndls_has_trait(&problem->form, NDLS_NONLINEAR)) {
    step->assembly_seconds += report->assembly_seconds;
    step->setup_seconds += report->setup_seconds;
    step->solve_seconds += report->solve_seconds;
    step->estimate_seconds += report->estimate_seconds;
  }
  const ndls_verdict *const verdict = &history->stepper->latest->verdict;
  ndls_keep_findings(history->lasting, verdict, true);
  if (severity_of(verdict) <= history->severity) return;
  history->severity = severity_of(verdict);
  history->summary->worst.time = history->stepper->latest->time;
  history->summary->worst.imbalance = verdict->imbalance;
  history->summary->worst.is_doubtful = verdict->count > 0;
}

void ndls_history_mark(const ndls_history *history) {
  const ndls_span_summary *const p = history->summary;
  ndls_solution *const solution = history->stepper->latest;
  solution->trail = (ndls_trail){.origin = history->origin,
                                 .steps = history->earlier_steps + p->last.index,
                                 .peak = p->peak,
                                 .worst_time = p->worst.time,
                                 .worst_imbalance = p->worst.imbalance,
                                 .was_doubtful = p->worst.is_doubtful,
                                 .local_errors = p->local_errors,
                                 .carried_error = p->carried_error,
                                 .change = p->variation.change,
                                 .deviation = p->variation.deviation,
                                 .deviations = p->deviations,
                                 .hidden = p->hidden,
                                 .overlooked = p->overlooked,
                                 .follows_events = solution->trail.follows_events};
  ndls_keep_findings(&solution->verdict, history->lasting, true);
}

void ndls_recall_trail(const ndls_trail *trail, ndls_span_summary *summary) {
  summary->peak = trail->peak;
  summary->worst.time = trail->worst_time;
  summary->worst.imbalance = trail->worst_imbalance;
  summary->worst.is_doubtful = trail->was_doubtful != 0;
  summary->local_errors = trail->local_errors;
  summary->carried_error = trail->carried_error;
  summary->variation = (ndls_variation){trail->change, trail->deviation};
  summary->deviations = trail->deviations;
  summary->hidden = trail->hidden;
  summary->overlooked = trail->overlooked;
}

/* What does not last of the start's doubts is a suspicion, which the whole run's check decides. */
static void go_on_from(const ndls_solution *start, ndls_history *history) {
  ndls_span_summary *const p = history->summary;
  ndls_recall_trail(&start->trail, p);
  p->worst.is_doubtful |= start->verdict.count > 0;
  history->severity = p->worst.imbalance + p->worst.is_doubtful;
  history->origin = start->trail.origin;
  history->earlier_steps = start->trail.steps;
  ndls_keep_findings(history->lasting, &start->verdict, true);
}

ndls_status ndls_history_begin(const ndls_span *span, const ndls_stepper *stepper,
                               ndls_span_summary *summary, ndls_history *history) {
  const ndls_solution *const first = stepper->latest;
  const ndls_space *const space = first->space;
  *history = (ndls_history){.summary = summary,
                            .stepper = stepper,
                            .origin = span->start->time,
                            .length = span->end - span->start->time};
  history->period = history->length;
  history->noted_at = stepper->elapsed;
  history->is_sampled = span->tolerance > 0;
  for (int32_t a = 0; a < KEPT; a++)
    NDLS_SCRATCH(space->object.context, history->past[a], space->nodes[NDLS_FIELD_U].halo.owned);
  for (int32_t k = 0; k < NDLS_INDICATOR_KINDS; k++)
    NDLS_SCRATCH(space->object.context, history->indicators[k], space->mesh->cell_count);
  *summary = (ndls_span_summary){.last.count = span->steps, .worst.time = span->start->time};
  NDLS_SCRATCH(space->object.context, history->lasting, 1);
  if (span->initial.values) history->severity = summary->worst.imbalance = first->verdict.missed;
  if (span->origin) go_on_from(span->start, history);
  return note_values(history, 0);
}

ndls_status ndls_history_add(ndls_history *history, ndls_problem *problem) {
  const ndls_stepper *const stepper = history->stepper;
  const double dt = history->is_sampled ? stepper->elapsed - history->noted_at : stepper->dt;
  history->entries++;
  history->noted_at = stepper->elapsed;
  note_solve(history, problem);
  note_indicators(history, !ndls_has_trait(&problem->form, NDLS_NONLINEAR), dt);
  return note_values(history, dt);
}

ndls_status ndls_history_add_sample(ndls_history *history, ndls_problem *problem,
                                    ndls_report *report) {
  problem->report = *report;
  problem->newton.step_count = 0;
  *report = (ndls_report){.solver = report->solver};
  return ndls_history_add(history, problem);
}

void ndls_history_begin_period(ndls_history *history, double length) {
  history->period_start = history->stepper->elapsed;
  history->period = length;
}

ndls_status ndls_history_add_event(ndls_history *history) {
  const ndls_solution *const latest = history->stepper->latest;
  if (latest->verdict.missed > history->severity) {
    history->severity = history->summary->worst.imbalance = latest->verdict.missed;
    history->summary->worst.time = latest->time;
  }
  history->values = 0;
  return note_values(history, 0);
}

ndls_status ndls_history_end(const ndls_history *history) {
  ndls_span_summary *const p = history->summary;
  p->solution = history->stepper->latest;
  if (history->entries == 0) return NDLS_OK;
  ndls_verdict *const verdict = &p->solution->verdict;
  if (history->lasting->count > 0)
    verdict->imbalance = fmax(verdict->imbalance, p->worst.imbalance);
  if (!history->is_sampled && history->entries <= KEPT && history->earlier_steps <= KEPT)
    p->local_errors = INFINITY;
  ndls_history_mark(history);
  return merge_indicators(history, p->solution);
}
