/* Early errors may have vanished by the end, as those at a kink do, or not, and only another run
 * tells which. So the alarm takes what a run has noticed as a suspicion, which it then checks. */
#include "loops/time/check.h"

#include <math.h>
#include <string.h>

#include "loops/time/history.h"

/* From here on, half the steps are still enough to show their order; and from the second on, to
 * show that they are far too few. */
enum { HALVABLE_STEPS = 16, HALVABLE_FOR_ALARM = 6 };

enum { FINER = 3 }; /* times the steps, where half of them will not do */

/* The error that the alarm of a run has found, a start that was doubtful, and a check that failed.
 */
static const ndls_cause RUN_ERROR = {.name = "run", .limit = 0.04};
static const ndls_cause START = {.name = "start", .is_lasting = true};
static const ndls_cause FAILED_CHECK = {.name = "failed_check"};

/* The share of u from which a sign of trouble is worth a check. */
static const double SUSPICIOUS = NDLS_ALARM_LIMIT;
/* A drift carries the errors of the mesh along with u, and they add up: to this many times the
 * summary's `carried_error` for a pulse that is a few cells wide. */
static const double PER_DRIFT = 20;
static const double ROUNDING = 1e-10;
/* The order in time is taken as this share of the scheme's, to be on the safe side. */
static const double ORDER_SHARE = 0.75;
/* Or as this one, since the few solves between two dates may be far from showing their order. */
static const double ORDER_SHARE_WITH_DATES = 0.5;
/* Where u has fallen to this share of its peak, a warning says so. */
static const double FADED = 0.01;

bool ndls_has_rough_data(const ndls_span_summary *p, double negligible) {
  const double least = fmax(negligible * p->size, ROUNDING * p->peak);
  return (ndls_is_rough(p->variation) && p->deviations > least) || p->overlooked > least;
}

/* The number of parts of each step at whose ends the run has seen rough data. */
static int32_t samples_per_step(const ndls_span *span, const ndls_span_summary *summary) {
  const int32_t dense = ndls_has_hidden_pulses(summary) ? NDLS_DENSE_SAMPLES / span->steps + 1 : 0;
  return (int32_t)fmax(ndls_sparse_samples(span), dense);
}

void ndls_set_error_of_steps(const ndls_verification *gap, ndls_span_errors *errors) {
  errors->of_steps = gap->largest;
  errors->typical = gap->typical;
  memcpy(errors->place, gap->place, sizeof gap->place);
}

/* Raises the error of the steps to what a run with other steps shows. */
static ndls_status compare_with(const ndls_span *span, ndls_problem *problem,
                                ndls_solution *solution, int32_t steps, ndls_span_errors *errors) {
  ndls_span other = *span;
  ndls_span_summary summary;
  other.steps = steps;
  other.checked_steps = span->steps;
  other.monitor = NULL;
  NDLS_TRY(ndls_span_run(&other, problem, &summary));
  const bool is_shorter = steps < span->steps;
  const double share = ndls_span_dates(span) > 0 ? ORDER_SHARE_WITH_DATES : ORDER_SHARE;
  const double order = share * (span->is_second_order ? 2 : 1);
  const double factor = 1 / fabs(1 - pow((double)span->steps / steps, order));
  ndls_verification gap = {.reference = is_shorter ? solution : summary.solution};
  NDLS_TRY(ndls_measure_distance(problem, is_shorter ? summary.solution : solution, factor, &gap));
  if (gap.largest >= errors->of_steps) ndls_set_error_of_steps(&gap, errors);
  if (is_shorter) errors->short_run = summary.solution, errors->short_steps = steps;
  return NDLS_OK;
}

/* Starts `errors`. The alarm makes do with fewer steps, and passes over rough data whose effect is
 * small. */
static ndls_status check_steps(const ndls_span *span, ndls_problem *problem,
                               const ndls_span_summary *summary, bool is_for_alarm,
                               ndls_span_errors *errors) {
  const bool is_rough = ndls_has_rough_data(summary, is_for_alarm ? SUSPICIOUS : 0);
  *errors = (ndls_span_errors){.short_run = summary->solution, .short_steps = span->steps};
  if (span->steps >= (is_for_alarm ? HALVABLE_FOR_ALARM : HALVABLE_STEPS)) {
    NDLS_TRY(compare_with(span, problem, summary->solution, span->steps / 2, errors));
    /* A large difference is not yet that of the order. Pieces have no order, so theirs may be only
     * half of their error: that will do for the alarm alone. */
    const bool suffices = span->is_pieced ? is_for_alarm && errors->of_steps <= SUSPICIOUS / 2
                                          : errors->of_steps <= SUSPICIOUS;
    if (suffices && !is_rough) return NDLS_OK;
    if (span->steps < HALVABLE_STEPS) errors->of_steps = 0;
  }
  /* For rough data, these steps end wherever the run has sampled them. */
  const int32_t parts = is_rough ? samples_per_step(span, summary) : FINER;
  return compare_with(span, problem, summary->solution, parts * span->steps, errors);
}

static ndls_status run_clone(ndls_problem *clone, void *user, ndls_solution **solution) {
  ndls_span_summary summary;
  NDLS_TRY(ndls_span_run(user, clone, &summary));
  *solution = summary.solution;
  return NDLS_OK;
}

static ndls_status check_space(const ndls_span *span, ndls_problem *problem,
                               ndls_span_errors *errors) {
  ndls_span same = *span;
  same.steps = errors->short_steps;
  same.checked_steps = span->steps;
  same.monitor = NULL;
  ndls_problem_drop_system(problem); /* the reference needs the memory */
  return ndls_verify(problem, run_clone, &same, errors->short_run, &errors->of_space);
}

ndls_verification ndls_total_error(const ndls_span_errors *errors) {
  ndls_verification whole = errors->of_space;
  if (errors->of_steps > whole.largest) memcpy(whole.place, errors->place, sizeof whole.place);
  whole.largest += errors->of_steps;
  return whole;
}

/* Warns unless the solution was doubtful before. */
static void doubt(const ndls_cause *kind, const ndls_span *span, const ndls_span_summary *p,
                  const ndls_span_errors *errors) {
  const ndls_verification whole = ndls_total_error(errors);
  char cause[128], faded[96] = "";
  if (errors->of_steps > errors->of_space.largest) {
    ndls_print_text(cause, sizeof cause, "%d time step%s too few", span->steps,
                    span->steps == 1 ? " is" : "s are");
  } else if (p->worst.imbalance <= SUSPICIOUS) {
    ndls_print_text(cause, sizeof cause, "the errors of the mesh add up over the run");
  } else if (p->worst.time == span->start->time) {
    ndls_print_text(cause, sizeof cause, "the mesh misses a part of the initial value");
  } else {
    ndls_print_text(cause, sizeof cause, "the mesh is too coarse, most of all in step %.0f",
                    ceil(span->steps * (1 - ROUNDING) * (p->worst.time - span->start->time) /
                         (span->end - span->start->time)));
  }
  if (p->size < FADED * p->peak)
    ndls_print_text(faded, sizeof faded, " By then u is under %.0f%% of its peak.", 100 * FADED);
  const bool has_warned = ndls_solution_is_doubtful(p->solution);
  ndls_doubt(&p->solution->verdict, kind, whole.largest, whole.place,
             "the solution is doubtful: %s, and at the time %g the error is about %.0f%% of %s "
             "near %s.%s Refine, or ask for an accuracy (--accuracy 1e-3, or "
             "ndls_evolution_run_accurately)",
             cause, span->end, 100 * whole.largest,
             p->solution->space->continuous ? "the mass" : "max |u|",
             ndls_point_text(p->solution->space->mesh->dimension, whole.place).text, faded);
  if (!has_warned) ndls_warn_if_doubtful(p->solution);
}

static bool suspects_steps(const ndls_span_summary *p) {
  return p->local_errors > SUSPICIOUS || ndls_has_rough_data(p, SUSPICIOUS);
}

static bool suspects_space(const ndls_span_summary *p, bool has_drift) {
  return p->worst.is_doubtful ||
         fmax(p->worst.imbalance, (has_drift ? PER_DRIFT : 1) * p->carried_error) > SUSPICIOUS;
}

void ndls_warn_if_unjudged(const ndls_solution *step) {
  ndls_span_summary signs = {.size = step->trail.peak};
  ndls_recall_trail(&step->trail, &signs);
  if (step->trail.is_judged != 0 || step->verdict.count > 0) return;
  if (!suspects_steps(&signs) && !suspects_space(&signs, false)) return;
  ndls_warn(step->object.context,
            "nothing checks the steps up to the time %g, which may be too coarse: their run was "
            "cut off before its end, where it is judged",
            step->time);
}

void ndls_warn_if_uncounted(const ndls_span *span, double error) {
  const ndls_solution *const start = span->start;
  const bool is_step = start->is_time_step || start->trail.steps > 0;
  if (!is_step || start->verdict.relative_error <= error) return;
  ndls_warn(start->object.context,
            "the relative error does not count the steps up to the time %g: it takes the solution "
            "there for exact",
            start->time);
}

void ndls_inherit_doubt(const ndls_span *span, ndls_solution *solution) {
  ndls_warn_if_unjudged(span->start);
  const ndls_finding *const earlier = ndls_gravest_finding(&span->start->verdict);
  if (!earlier) return;
  const bool has_warned = ndls_solution_is_doubtful(solution);
  ndls_doubt(&solution->verdict, &START, earlier->size, earlier->place,
             "the solution is doubtful, since the one at the time %g was, from which it goes on",
             span->start->time);
  if (!has_warned) ndls_warn_if_doubtful(solution);
}

static ndls_status check_suspicions(const ndls_span *span, ndls_problem *problem,
                                    const ndls_span_summary *p, ndls_span_errors *errors) {
  bool has_drift = false;
  if (PER_DRIFT * p->carried_error > SUSPICIOUS)
    NDLS_TRY(ndls_has_drift(problem, p->solution, &has_drift));
  /* An event may magnify any error, however small it was. */
  const bool has_events = ndls_span_dates(span) > 0;
  /* A density has no residual that would show the errors which spread. */
  const bool of_space =
      has_events || ndls_has_trait(&problem->form, NDLS_IS_FORWARD) || suspects_space(p, has_drift);
  *errors = (ndls_span_errors){.short_run = p->solution, .short_steps = span->steps};
  if (has_events || suspects_steps(p) ||
      (of_space && (span->is_pieced || span->steps >= HALVABLE_FOR_ALARM)))
    NDLS_TRY(check_steps(span, problem, p, true, errors));
  return of_space ? check_space(span, problem, errors) : NDLS_OK;
}

ndls_status ndls_judge_span(const ndls_span *span, ndls_problem *problem,
                            const ndls_span_summary *summary) {
  ndls_context *const context = problem->object.context;
  ndls_verdict *const verdict = &summary->solution->verdict;
  ndls_warn_if_doubtful(summary->solution);
  ndls_inherit_doubt(span, summary->solution);
  if (verdict->count > 0) return NDLS_OK;
  ndls_span_errors errors = {0};
  const ndls_status status = ndls_agree(context, check_suspicions(span, problem, summary, &errors));
  if (status == NDLS_ERROR_CONVERGENCE || status == NDLS_ERROR_SINGULAR ||
      status == NDLS_ERROR_VALUE || status == NDLS_ERROR_MEMORY) {
    ndls_doubt(verdict, &FAILED_CHECK, NAN, NULL,
               "the solution is doubtful, and a run to check it failed: %s", context->message);
    ndls_warn_if_doubtful(summary->solution);
    return NDLS_OK;
  }
  NDLS_TRY(status);
  verdict->imbalance = fmax(verdict->imbalance, fmin(ndls_total_error(&errors).largest, 1));
  doubt(&RUN_ERROR, span, summary, &errors);
  return NDLS_OK;
}

void ndls_note_errors(const ndls_span *span, const ndls_span_summary *summary,
                      const ndls_span_errors *errors) {
  summary->solution->verdict.relative_error = ndls_total_error(errors).largest;
  doubt(&ndls_large_error, span, summary, errors);
}

ndls_status ndls_verify_span(const ndls_span *span, ndls_problem *problem,
                             const ndls_span_summary *summary) {
  ndls_span_errors errors;
  NDLS_TRY(check_steps(span, problem, summary, false, &errors));
  NDLS_TRY(check_space(span, problem, &errors));
  NDLS_CHECKPOINT(problem->object.context);
  ndls_note_errors(span, summary, &errors);
  return NDLS_OK;
}
