#include "loops/time/schedule.h"

#include <math.h>

#include "loops/adaptive/accuracy.h"
#include "loops/time/check.h"

/* A run gives up rather than go beyond the last, once it has enough steps to foresee that. */
enum { FIRST_STEPS = 16, ASYMPTOTIC_STEPS = 500, MOST_STEPS = 20000 };

/* The steps aim at this share of the accuracy, but at no less than this share of the error in
 * space, which is about what the next space leaves of it. */
static const double OF_ACCURACY = 0.3, OF_SPACE = 0.1;
static const double LEAST_GROWTH = 1.3, MOST_GROWTH = 6;

typedef struct schedule {
  ndls_span span;
  double accuracy;
  int32_t next_steps, divisor; /* the steps are the next multiple of the second */
  ndls_span_summary summary;   /* on the last space that succeeded */
} schedule;

static double steps_for(const schedule *s, const ndls_span_errors *errors) {
  const double goal = fmax(OF_ACCURACY * s->accuracy, OF_SPACE * errors->of_space.largest);
  return s->span.steps * pow(errors->of_steps / goal, s->span.is_second_order ? 0.5 : 1);
}

/* Sets the next steps, and tells whether they should be tried on this space. */
static bool plan_steps(schedule *s, const ndls_span_errors *errors, ndls_attempt *attempt) {
  const double steps = s->span.steps, needed = steps_for(s, errors);
  if (attempt->error.largest <= s->accuracy) return false;
  const bool steps_dominate = errors->of_steps > errors->of_space.largest;
  if (needed > steps) {
    s->next_steps =
        (int32_t)fmin(MOST_STEPS, fmin(fmax(needed, LEAST_GROWTH * steps), MOST_GROWTH * steps));
  }
  if (!steps_dominate) return false;
  if (steps < ASYMPTOTIC_STEPS || (needed <= MOST_STEPS && steps < MOST_STEPS)) return true;
  attempt->error.typical += errors->typical;
  attempt->why_stalled =
      "it would take too many time steps: the data may jump in time, or u may have "
      "all but vanished by the end";
  return false;
}

/* Once the rest of a run is accurate by itself, the error becomes that of the whole. */
static ndls_status count_earlier_steps(schedule *s, ndls_problem *problem,
                                       const ndls_span_summary *summary, ndls_attempt *attempt) {
  const ndls_span span = ndls_whole_span(&s->span);
  const double own = attempt->error.largest;
  ndls_span_errors errors;
  NDLS_TRY(ndls_check_steps(&span, problem, summary, false, OF_SPACE * s->accuracy, &errors));
  NDLS_TRY(ndls_check_space(&span, problem, &errors));
  const ndls_verification whole = ndls_total_error(&errors);
  if (whole.largest <= own) return NDLS_OK;
  attempt->error = whole;
  attempt->error.typical += errors.typical;
  s->next_steps = (int32_t)fmin(MOST_STEPS, 2.0 * s->span.steps);
  if (errors.of_steps - own > s->accuracy || own < OF_SPACE * s->accuracy)
    attempt->why_stalled =
        "that comes from the steps of the series, which a resumed run keeps: "
        "start afresh with the accuracy";
  return NDLS_OK;
}

static ndls_status attempt_span(ndls_problem *problem, void *user, ndls_adapt_step *step,
                                ndls_attempt *attempt) {
  schedule *const s = user;
  ndls_context *const context = problem->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_span_summary summary;
  ndls_span_errors errors;
  s->span.is_smooth = false; /* this space has other points */
  do {
    ndls_scratch_release(context, mark);
    s->span.steps = (s->next_steps + s->divisor - 1) / s->divisor * s->divisor;
    const double start = MPI_Wtime();
    NDLS_TRY(ndls_span_run(&s->span, problem, &summary));
    s->span.is_smooth = ndls_was_smooth(&summary);
    const double solved = MPI_Wtime();
    NDLS_TRY(ndls_check_steps(&s->span, problem, &summary, false, OF_SPACE * s->accuracy, &errors));
    NDLS_TRY(ndls_check_space(&s->span, problem, &errors));
    step->solve_seconds += solved - start;
    step->verify_seconds += MPI_Wtime() - solved;
    *attempt = (ndls_attempt){.solution = summary.solution, .error = ndls_total_error(&errors)};
  } while (plan_steps(s, &errors, attempt));
  if (s->span.origin && (attempt->error.largest <= s->accuracy || attempt->why_stalled)) {
    const double start = MPI_Wtime();
    NDLS_TRY(count_earlier_steps(s, problem, &summary, attempt));
    step->verify_seconds += MPI_Wtime() - start;
  }
  step->iterations = summary.iterations;
  step->nonlinear_steps = summary.nonlinear_steps;
  step->time_steps = s->span.steps;
  s->summary = summary;
  return NDLS_OK;
}

ndls_status ndls_span_run_accurately(ndls_span *span, ndls_problem *problem, double accuracy,
                                     ndls_adapt *adapt, ndls_span_summary *summary) {
  schedule s = {.span = *span, .accuracy = accuracy};
  s.next_steps = (int32_t)fmax(FIRST_STEPS, ndls_steps_for_dates(span));
  s.divisor = span->steps > 0 ? span->steps : 1;
  s.span.monitor = NULL;
  ndls_solution *solution = NULL;
  NDLS_TRY(ndls_solve_accurately(problem, attempt_span, &s, accuracy, adapt, NULL, &solution));
  NDLS_TRY(ndls_adopt(solution));
  *summary = s.summary;
  span->steps = summary->last.count;
  return NDLS_OK;
}
