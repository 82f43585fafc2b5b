/* On each space a first run chooses its steps, and one of the next degree follows them, so that
 * their errors in time cancel. Only if the space will do does a last run halve them. A run that
 * leaps knows its own error in time, and needs no last one. */
#include "loops/time/schedule.h"

#include <float.h>
#include <math.h>

#include "loops/adaptive/accuracy.h"
#include "loops/adaptive/goal.h"
#include "loops/time/check.h"
#include "loops/time/events.h"
#include "loops/time/frozen.h"
#include "loops/time/leverage.h"
#include "loops/time/limits.h"
#include "loops/time/pace.h"
#include "loops/time/remnant.h"

/* The whole steps, at which a monitor sees a run and between which its data are sampled, begin as
 * so many. From the second number of chosen ones on, a run foresees that it would take too many. */
enum { FIRST_STEPS = 16, ASYMPTOTIC_STEPS = 250 };

/* Splitting has the order 1 or less where u rests on a corner of its bound. A run that has taken so
 * many such steps, and would need too many, turns to Newton's method, whose steps cost far more. */
enum { MANY_SPLIT_STEPS = 1000 };

/* The steps aim at this share of the accuracy, but at no less than the second share of the last
 * error in space, which is about what the next space leaves of it, but at no more than the last. */
static const double OF_ACCURACY = 0.3, OF_SPACE = 0.02, LOOSEST_GOAL = 3e-4;
/* A leap's error falls tenfold in a few solves, so it aims lower, and on every space alike. */
static const double LEAP_OF_ACCURACY = 0.05;
/* The tolerance of a step over the goal, at first, and the most by which a miss lowers it. */
static const double FIRST_STRICTNESS = 0.3, MOST_TIGHTENING = 30;
/* Under bounds the largest error of a step lies at a free boundary, which then leaves it behind. */
static const double STRICTNESS_WITH_LIMITS = 2;
/* Halving the steps is taken to gain these orders: where u is smooth in time, where it may not be,
 * by backward Euler, and under data that stay rough at any step, as 1/√t does. */
static const double SMOOTH_ORDER = 1.5, ROUGH_ORDER = 1, EULER_ORDER = 0.75, SINGULAR_ORDER = 0.5;
/* Under such data, unlike steps have differed by so many times less than their error. */
static const double CANCELLATION = 8;
/* An effect of rough data below this share of the accuracy is passed over. */
static const double NEGLIGIBLE = 0.1;

typedef struct schedule {
  ndls_span span;
  double accuracy, goal, strictness;
  double known_error; /* of the steps, as it was measured with that strictness; or 0 */
  double reach;       /* how far their changes may move u, or NaN before a look at the data */
  double leverage;    /* of the goal at the last verification, or 0 */
  /* The last reference, whose solution is counted or NULL. It is the first run on its own space. */
  ndls_span_summary reference;
  double reference_tolerance;
  ndls_span_summary summary; /* on the last space that succeeded, */
  ndls_span last;            /* and its span, whose course is counted as that of `span` is */
} schedule;

/* What the runs on one space have found. */
typedef struct outcome {
  ndls_span_summary summary;
  ndls_span_errors errors;
  bool is_rough, is_measured; /* the data, and the error of the steps by a last run */
  double size;                /* for the tolerance of later runs */
  double solve_seconds, verify_seconds;
} outcome;

static void drop_references(void *object) {
  const schedule *const s = object;
  ndls_release(s->reference.solution);
  ndls_release(s->span.course);
  ndls_release(s->last.course);
}

/* In scratch memory. */
static ndls_status create_schedule(const ndls_span *span, double accuracy, schedule **created) {
  ndls_context *const context = span->start->object.context;
  NDLS_SCRATCH(context, *created, 1);
  schedule *const s = *created;
  *s = (schedule){*span, accuracy, OF_ACCURACY * accuracy, .strictness = FIRST_STRICTNESS,
                  .reach = NAN};
  s->span.monitor = NULL;
  s->span.course = NULL;
  return ndls_pool_defer(&context->scratch, drop_references, s);
}

/* Checks a promise that the data stay, since only they are then read. Otherwise they give u a size
 * before it has one. */
static ndls_status look_at_data(schedule *s, ndls_problem *problem) {
  enum { FEW_SAMPLES = 7, SAMPLES = 97 };
  ndls_span *const span = &s->span;
  const bool should_stay = problem->changing_terms == 0;
  ndls_solution *start = NULL;
  ndls_data_scan scan = {.from = span->start->time + NDLS_NEAR * (span->end - span->start->time),
                         .to = span->end,
                         .parts = should_stay ? FEW_SAMPLES : SAMPLES,
                         .density = 1};
  NDLS_TRY(ndls_problem_prepare(problem));
  NDLS_TRY(ndls_solution_in(problem->space, span->start, &start));
  NDLS_TRY(ndls_scan_step(problem, start, &scan));
  span->size = fmax(fmax(scan.variation.change, scan.variation.deviation), scan.bend.distance);
  span->is_steady = should_stay && span->size == 0 && scan.bend.overall.change == 0;
  span->splits = span->is_steady && ndls_limiter(&problem->form);
  s->reach = span->size;
  return NDLS_OK;
}

static ndls_status run_reference(ndls_problem *clone, void *user, ndls_solution **solution) {
  schedule *const s = user;
  ndls_span span = s->span;
  ndls_span_summary summary;
  span.steps /= 2;
  span.parts = span.course->count > 0; /* after leaps, a clone that cannot leap chooses its own */
  NDLS_TRY(ndls_span_run(&span, clone, &summary));
  NDLS_ASSIGN(s->reference.solution, summary.solution);
  s->reference = summary;
  s->reference_tolerance = span.tolerance;
  *solution = summary.solution;
  return NDLS_OK;
}

/* A clone has other settings for least squares, and leaves out the fields of controls. */
static bool has_first_run(const schedule *s, const ndls_problem *problem) {
  const ndls_solution *const u = s->reference.solution;
  return u && ndls_spaces_match(u->space, problem->space) && u->method == NDLS_METHOD_GALERKIN &&
         ndls_may_freeze(problem) && problem->form.quadrature == 0 &&
         s->reference_tolerance <= s->span.tolerance;
}

/* `span` gets the projection of its initial value, for the last run too. */
static ndls_status run_first(schedule *s, ndls_problem *problem, ndls_span *span,
                             ndls_span_summary *summary) {
  if (has_first_run(s, problem)) {
    *summary = s->reference;
    return ndls_hold(&problem->object.context->scratch, summary->solution);
  }
  ndls_course *course = NULL;
  NDLS_CREATE(problem->object.context, course);
  NDLS_ASSIGN(s->span.course, course);
  if (span->initial.values && !ndls_spaces_match(span->start->space, problem->space))
    NDLS_TRY(ndls_project_confined(&problem->form, problem->space, &span->initial, &span->start));
  span->course = course;
  return ndls_span_run(span, problem, summary);
}

/* Runs again, and takes the error of the steps from the difference. At a corner of a bound a stale
 * push holds u off it, which halving hardly cures. That distance is the whole error there, so the
 * steps answer for what the space does not. */
static ndls_status run_finer(const ndls_span *span, ndls_problem *problem, double order,
                             outcome *o) {
  const ndls_solution *const coarse = o->summary.solution;
  NDLS_TRY(ndls_span_run(span, problem, &o->summary));
  ndls_verification gap = {.reference = o->summary.solution};
  NDLS_TRY(ndls_measure_distance(problem, coarse, 1 / (exp2(order) - 1), &gap));
  const double stale = o->summary.held - o->errors.of_space.largest;
  gap.largest = fmax(fmax(gap.largest, stale), o->summary.local_errors);
  ndls_set_error_of_steps(&gap, &o->errors);
  return NDLS_OK;
}

/* Where data are rough, the steps also end wherever a run samples them. They are then unlike those
 * of the first run, whose errors may cancel. So one more run is made, unless there is room for that
 * doubt. */
static ndls_status run_last(const ndls_span *first, ndls_problem *problem, double accuracy,
                            outcome *o) {
  const bool is_smooth = !o->is_rough && ndls_span_dates(first) == 0 &&
                         !ndls_has_trait(&problem->form, NDLS_NONLINEAR);
  const double order = !first->is_second_order ? EULER_ORDER
                       : is_smooth             ? SMOOTH_ORDER
                                               : ROUGH_ORDER;
  ndls_span span = *first;
  span.parts = 2;
  span.steps *= 2;
  span.stops_at_samples = o->is_rough;
  NDLS_TRY(run_finer(&span, problem, order, o));
  if (!o->is_rough || o->errors.of_steps > accuracy) return NDLS_OK;
  if (CANCELLATION * o->errors.of_steps <= OF_ACCURACY * accuracy) {
    o->errors.of_steps *= CANCELLATION;
    return NDLS_OK;
  }
  span.parts *= 2;
  return run_finer(&span, problem, SINGULAR_ORDER, o);
}

/* A leap measures its error in shares of max |u|, and a goal may be far smaller than that. */
static double leap_tolerance(const schedule *s, const ndls_problem *problem) {
  return LEAP_OF_ACCURACY * s->accuracy / fmax(s->leverage, ndls_goal_leverage(problem));
}

/* The error of the steps is only guessed if that in space leaves no room for it within `enough`. */
static ndls_status run_on_space(schedule *s, ndls_problem *problem, double enough, outcome *o) {
  const double start = MPI_Wtime();
  if (isnan(s->reach)) NDLS_TRY(look_at_data(s, problem));
  const bool leaps = ndls_span_leaps(&s->span, problem);
  s->span.tolerance = leaps ? leap_tolerance(s, problem) : s->strictness * s->goal;
  ndls_span first = s->span;
  first.steps /= 2;
  first.parts = 0;
  first.is_smooth = false; /* this space has other points */
  NDLS_TRY(run_first(s, problem, &first, &o->summary));
  first.is_smooth = s->span.is_smooth = ndls_was_smooth(&o->summary);
  o->is_rough = ndls_has_rough_data(&o->summary, NEGLIGIBLE * s->accuracy);
  const double solved = MPI_Wtime();
  ndls_problem_drop_system(problem); /* the reference needs the memory */
  o->errors = (ndls_span_errors){.of_steps = leaps ? o->summary.local_errors
                                                   : fmax(s->goal, s->known_error)};
  NDLS_TRY(ndls_verify(problem, run_reference, s, o->summary.solution, &o->errors.of_space));
  if (leaps) NDLS_TRY(ndls_find_leverage(&s->span, problem, o->summary.solution, &s->leverage));
  if (leaps) o->errors.of_steps *= s->leverage;
  const double erased = fmax(o->summary.erased, s->reference.erased);
  if (o->errors.of_space.largest <= enough && erased <= s->accuracy)
    NDLS_TRY(ndls_count_remnant(&first, problem, &o->summary, NEGLIGIBLE * s->accuracy,
                                &o->errors.of_space));
  const double verified = MPI_Wtime();
  o->is_measured = !leaps && o->errors.of_space.largest + s->known_error <= enough;
  if (o->is_measured) NDLS_TRY(run_last(&first, problem, s->accuracy, o));
  o->errors.of_steps = fmax(o->errors.of_steps, fmax(erased, o->summary.erased));
  o->size = fmin(s->reach, fmax(o->summary.size, o->is_rough ? o->summary.variation.deviation : 0));
  o->solve_seconds += solved - start + MPI_Wtime() - verified;
  o->verify_seconds += verified - solved;
  return NDLS_OK;
}

static const char *const TOO_MANY =
    "it would take too many time steps: the data may jump in time, or u may have all but vanished "
    "by the end";

/* Sets the tolerance of the next steps, and tells whether they should be tried on this space. */
static bool plan_steps(schedule *s, const ndls_problem *problem, const outcome *o,
                       ndls_attempt *attempt) {
  const double of_steps = o->errors.of_steps, of_space = o->errors.of_space.largest;
  const double miss = of_steps / s->goal * fmin(1, o->size / s->span.size);
  if (attempt->error.largest <= s->accuracy) return false;
  const bool leaps = ndls_span_leaps(&s->span, problem);
  const bool steps_dominate =
      leaps ? of_steps > s->accuracy : o->is_measured && of_steps > of_space;
  s->span.size = o->size;
  s->goal = fmax(OF_ACCURACY * s->accuracy, fmin(LOOSEST_GOAL, OF_SPACE * of_space));
  if (o->is_measured) s->known_error = steps_dominate ? 0 : fmin(of_steps, s->accuracy / 2);
  if (miss > 1 && steps_dominate) {
    s->strictness /= fmin(MOST_TIGHTENING, 2 * miss);
    if (o->is_rough && s->span.steps < NDLS_MOST_CHOSEN_STEPS) s->span.steps *= miss > 4 ? 4 : 2;
  }
  if (!steps_dominate) return false;
  if (leaps && s->span.tolerance > 2 * leap_tolerance(s, problem)) return true;
  const double count = s->span.course->count;
  if (s->span.splits && count > MANY_SPLIT_STEPS &&
      count * of_steps / s->goal > NDLS_MOST_CHOSEN_STEPS) {
    s->span.splits = false;
    s->strictness = STRICTNESS_WITH_LIMITS;
    NDLS_ASSIGN(s->reference.solution, NULL);
    return true;
  }
  const double needed =
      count * pow(of_steps / s->accuracy, 1.0 / ndls_most_order(&s->span, problem));
  const bool is_hopeless =
      leaps || s->strictness * s->goal < DBL_EPSILON ||
      (!s->span.splits && count >= ASYMPTOTIC_STEPS && needed > NDLS_MOST_CHOSEN_STEPS);
  if (!is_hopeless) return true;
  attempt->error.typical += o->errors.typical;
  attempt->why_stalled = TOO_MANY;
  return false;
}

/* The errors of a solution at the end of a span, from runs that choose their steps anew. */
static ndls_status check_from_start(const ndls_span *span, ndls_problem *problem, double accuracy,
                                    const ndls_solution *solution, ndls_span_errors *errors) {
  schedule *s = NULL;
  outcome o = {0};
  NDLS_TRY(create_schedule(span, accuracy, &s));
  s->strictness = fmin(FIRST_STRICTNESS, span->tolerance / s->goal);
  s->span.steps += s->span.steps % 2;
  NDLS_TRY(run_on_space(s, problem, INFINITY, &o));
  ndls_verification gap = {.reference = o.summary.solution};
  NDLS_TRY(ndls_measure_distance(problem, solution, 1, &gap));
  *errors = o.errors;
  ndls_set_error_of_steps(&gap, errors);
  errors->of_steps += o.errors.of_steps;
  return NDLS_OK;
}

/* Once the rest of a run is accurate by itself, the error becomes that of the whole. */
static ndls_status count_earlier_steps(schedule *s, ndls_problem *problem, ndls_attempt *attempt) {
  const ndls_span span = ndls_whole_span(&s->span);
  const double own = attempt->error.largest;
  ndls_span_errors errors;
  NDLS_TRY(check_from_start(&span, problem, s->accuracy, attempt->solution, &errors));
  const ndls_verification whole = ndls_total_error(&errors);
  if (whole.largest <= own) return NDLS_OK;
  attempt->error = whole;
  attempt->error.typical += errors.typical;
  s->strictness /= 4;
  if (errors.of_steps - own > s->accuracy || own < NEGLIGIBLE * s->accuracy)
    attempt->why_stalled =
        "that comes from the steps of the series, which a resumed run keeps: "
        "start afresh with the accuracy";
  return NDLS_OK;
}

/* A first run has had half the steps that a monitor will see. */
static void keep_outcome(schedule *s, const outcome *o, ndls_adapt_step *step) {
  NDLS_ASSIGN(s->last.course, s->span.course);
  s->last = s->span;
  s->last.parts = 2;
  s->last.stops_at_samples = o->is_rough;
  s->summary = o->summary;
  s->summary.solution->trail.steps += s->span.steps - o->summary.last.count;
  s->summary.last.index = s->summary.last.count = step->time_steps = s->span.steps;
  step->iterations = o->summary.iterations;
  step->nonlinear_steps = o->summary.nonlinear_steps;
  step->solve_seconds += o->solve_seconds;
  step->verify_seconds += o->verify_seconds;
}

static ndls_status attempt_span(ndls_problem *problem, void *user, ndls_adapt_step *step,
                                ndls_attempt *attempt) {
  schedule *const s = user;
  ndls_context *const context = problem->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  outcome o = {0};
  do {
    ndls_scratch_release(context, mark);
    NDLS_TRY(run_on_space(s, problem, s->accuracy, &o));
    *attempt = (ndls_attempt){.solution = o.summary.solution, .error = ndls_total_error(&o.errors)};
  } while (plan_steps(s, problem, &o, attempt));
  if (s->span.origin && (attempt->error.largest <= s->accuracy || attempt->why_stalled)) {
    const double start = MPI_Wtime();
    NDLS_TRY(count_earlier_steps(s, problem, attempt));
    o.verify_seconds += MPI_Wtime() - start;
  }
  keep_outcome(s, &o, step);
  return NDLS_OK;
}

ndls_status ndls_span_run_accurately(ndls_span *span, ndls_problem *problem, double accuracy,
                                     ndls_adapt *adapt, ndls_span_summary *summary) {
  const int32_t divisor = span->steps == 0 ? 2 : span->steps * (1 + span->steps % 2);
  schedule *s = NULL;
  ndls_solution *solution = NULL;
  NDLS_TRY(create_schedule(span, accuracy, &s));
  s->span.steps = (FIRST_STEPS + divisor - 1) / divisor * divisor;
  s->goal = fmax(s->goal, LOOSEST_GOAL);
  if (ndls_limiter(&problem->form)) s->strictness = STRICTNESS_WITH_LIMITS;
  problem->form.time = span->end; /* at which the method is chosen: data may be singular at first */
  NDLS_TRY(ndls_solve_accurately(problem, attempt_span, s, accuracy, adapt, NULL, &solution));
  NDLS_TRY(ndls_adopt(solution));
  *summary = s->summary;
  s->last.monitor = span->monitor;
  *span = s->last;
  return NDLS_OK;
}

ndls_status ndls_verify_accurate_span(const ndls_span *span, ndls_problem *problem,
                                      const ndls_span_summary *summary) {
  ndls_span_errors errors;
  NDLS_TRY(check_from_start(span, problem, span->tolerance / LEAP_OF_ACCURACY, summary->solution,
                            &errors));
  NDLS_CHECKPOINT(problem->object.context);
  ndls_note_errors(span, summary, &errors);
  return NDLS_OK;
}
