/* The evolution's handle: where it stands, and the run that took it there. */
#include "loops/time/evolution.h"

#include <math.h>
#include <nondivls/settings.h>

#include "base/parallel.h"
#include "loops/time/check.h"
#include "loops/time/events.h"
#include "loops/time/schedule.h"

struct ndls_evolution {
  ndls_object object;
  ndls_problem *problem;
  ndls_stepper *stepper;
  ndls_function initial; /* has `values` while the latest solution is its projection */
  /* A run is judged together with the one that led to its start: see ndls_span. */
  bool continues;
  ndls_function first_value;
  ndls_calendar calendar;
  /* The latest single steps: this many of length dt since `origin`. Counting keeps rounding errors
   * from adding up in the time. */
  double origin;
  int64_t count;
  ndls_time_monitor_fn monitor;
  void *monitor_user;
  bool is_running;
  ndls_span span; /* its start is counted, and NULL unless this run gave the latest solution */
  ndls_span_summary summary;
};

static void drop_references(void *object) {
  ndls_evolution *const evolution = object;
  ndls_release(evolution->stepper);
  ndls_release(evolution->span.start);
}

/* The scratch holds it. */
static ndls_status new_evolution(ndls_problem *problem, bool is_second_order,
                                 ndls_solution *initial, ndls_evolution **evolution) {
  ndls_stepper *stepper = NULL;
  NDLS_TRY(ndls_stepper_create(initial, is_second_order, &stepper));
  NDLS_CREATE(problem->object.context, *evolution);
  ndls_pool *const pool = &(*evolution)->object.pool;
  NDLS_TRY(ndls_hold(pool, problem));
  NDLS_TRY(ndls_pool_defer(pool, drop_references, *evolution));
  (*evolution)->problem = problem;
  (*evolution)->stepper = ndls_retain(stepper);
  return NDLS_OK;
}

static ndls_status create(ndls_problem *problem, ndls_scheme scheme, ndls_solution *initial,
                          ndls_evolution **evolution) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE(context, scheme == NDLS_SCHEME_BACKWARD_EULER || scheme == NDLS_SCHEME_BDF2,
               "`scheme` must be NDLS_SCHEME_BACKWARD_EULER or NDLS_SCHEME_BDF2, not %d",
               (int)scheme);
  NDLS_REQUIRE_POINTER(context, initial);
  NDLS_REQUIRE_POINTER(context, evolution);
  NDLS_REQUIRE(context, initial->object.context == context,
               "the initial solution belongs to another context");
  NDLS_TRY(ndls_require_same(context, "scheme", scheme));
  ndls_evolution *created = NULL;
  NDLS_TRY(new_evolution(problem, scheme == NDLS_SCHEME_BDF2, initial, &created));
  created->continues = initial->trail.is_judged == 0;
  NDLS_RETURN_OBJECT(evolution, created);
}

ndls_status ndls_evolution_create(ndls_problem *problem, ndls_scheme scheme, ndls_solution *initial,
                                  ndls_evolution **evolution) {
  NDLS_COLLECTIVE(ndls_context_of(problem), create(problem, scheme, initial, evolution));
}

ndls_status ndls_evolution_create_nonlinear(ndls_nonlinear *nonlinear, ndls_scheme scheme,
                                            ndls_solution *initial, ndls_evolution **evolution) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  create(&nonlinear->problem, scheme, initial, evolution));
}

int ndls_zero_function(const ndls_points *at, ndls_values *out, void *user) {
  (void)at, (void)out, (void)user;
  return 0;
}

static ndls_status start(ndls_problem *problem, ndls_function_fn function, void *user,
                         ndls_evolution **evolution) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE_POINTER(context, evolution);
  NDLS_TRY(ndls_require_same(context, "initial", function != NULL));
  const ndls_function initial = {"the initial value", function ? function : ndls_zero_function,
                                 user, problem->form.time, false};
  ndls_solution *first = NULL;
  NDLS_TRY(ndls_project_confined(&problem->form, problem->space, &initial, &first));
  ndls_evolution *created = NULL;
  NDLS_TRY(new_evolution(problem, true, first, &created));
  created->initial = initial;
  NDLS_RETURN_OBJECT(evolution, created);
}

ndls_status ndls_evolution_start(ndls_problem *problem, ndls_function_fn initial, void *user,
                                 ndls_evolution **evolution) {
  NDLS_COLLECTIVE(ndls_context_of(problem), start(problem, initial, user, evolution));
}

ndls_status ndls_evolution_start_nonlinear(ndls_nonlinear *nonlinear, ndls_function_fn initial,
                                           void *user, ndls_evolution **evolution) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear), start(&nonlinear->problem, initial, user, evolution));
}

void ndls_evolution_continue(ndls_evolution *evolution, const ndls_function *first_value) {
  evolution->continues = true;
  if (first_value) evolution->first_value = *first_value;
}

void ndls_evolution_borrow_calendar(ndls_evolution *evolution, ndls_calendar calendar) {
  evolution->calendar = calendar;
}

ndls_evolution *ndls_evolution_retain(ndls_evolution *evolution) { return ndls_retain(evolution); }

void ndls_evolution_destroy(ndls_evolution **evolution) { NDLS_DESTROY(evolution); }

ndls_solution *ndls_evolution_solution(const ndls_evolution *evolution) {
  return evolution ? evolution->stepper->latest : NULL;
}

static ndls_status set_monitor(ndls_evolution *evolution, ndls_time_monitor_fn monitor,
                               void *user) {
  NDLS_TRY(ndls_require_same(evolution->object.context, "monitor", monitor != NULL));
  evolution->monitor = monitor;
  evolution->monitor_user = user;
  return NDLS_OK;
}

ndls_status ndls_evolution_set_monitor(ndls_evolution *evolution, ndls_time_monitor_fn monitor,
                                       void *user) {
  NDLS_COLLECTIVE(ndls_context_of(evolution), set_monitor(evolution, monitor, user));
}

ndls_time_monitor_fn ndls_evolution_monitor(const ndls_evolution *evolution, void **user) {
  if (user) *user = evolution ? evolution->monitor_user : NULL;
  return evolution ? evolution->monitor : NULL;
}

/* A monitor may drop the evolution, but not move it. */
static ndls_status begin_call(ndls_evolution *evolution) {
  NDLS_REQUIRE(evolution->object.context, !evolution->is_running, "the evolution is in a run");
  return ndls_hold(&evolution->object.context->scratch, evolution);
}

static ndls_status add_event(ndls_evolution *evolution, int32_t count, const double *dates,
                             ndls_event_fn event, void *user) {
  NDLS_TRY(begin_call(evolution));
  NDLS_TRY(
      ndls_calendar_add(&evolution->calendar, &evolution->object.pool, count, dates, event, user));
  NDLS_ASSIGN(evolution->span.start, NULL); /* the last run had other events */
  return NDLS_OK;
}

ndls_status ndls_evolution_add_event(ndls_evolution *evolution, int32_t count, const double *dates,
                                     ndls_event_fn event, void *user) {
  NDLS_COLLECTIVE(ndls_context_of(evolution), add_event(evolution, count, dates, event, user));
}

static ndls_status step_to(ndls_evolution *evolution, double dt, double time) {
  const ndls_calendar *const calendar = &evolution->calendar;
  ndls_problem *const problem = evolution->problem;
  if (ndls_dates_until(calendar, time) <= ndls_dates_behind(calendar, evolution->stepper->latest))
    return ndls_stepper_advance(evolution->stepper, problem, dt, time);
  const double before = problem->form.time;
  const ndls_function *const initial = evolution->initial.values ? &evolution->initial : NULL;
  ndls_stepper *after = NULL;
  const ndls_status status = ndls_agree(
      evolution->object.context,
      ndls_step_through_dates(evolution->stepper, problem, initial, calendar, dt, time, &after));
  if (status == NDLS_OK) NDLS_ASSIGN(evolution->stepper, after);
  if (status != NDLS_OK) problem->form.time = before;
  return status;
}

static ndls_status step(ndls_evolution *evolution, double dt) {
  ndls_context *const context = evolution->object.context;
  NDLS_REQUIRE(context, dt > 0 && isfinite(dt) && isfinite(2 / dt),
               "`dt` must be positive and finite, not %g", dt);
  NDLS_TRY(ndls_require_same(context, "dt", dt));
  NDLS_TRY(begin_call(evolution));
  const ndls_stepper *const stepper = evolution->stepper;
  const double now = stepper->latest->time;
  const bool goes_on =
      dt == stepper->dt && now == evolution->origin + (double)evolution->count * dt;
  const double origin = goes_on ? evolution->origin : now;
  const int64_t count = goes_on ? evolution->count + 1 : 1;
  /* Doubtful steps in a row get one warning. */
  const bool has_warned = stepper->elapsed > 0 && ndls_solution_is_doubtful(stepper->latest);
  NDLS_TRY(step_to(evolution, dt, origin + (double)count * dt));
  if (!has_warned) ndls_warn_if_doubtful(evolution->stepper->latest);
  evolution->origin = origin;
  evolution->count = count;
  evolution->initial.values = NULL;
  NDLS_ASSIGN(evolution->span.start, NULL);
  return NDLS_OK;
}

ndls_status ndls_evolution_step(ndls_evolution *evolution, double dt) {
  NDLS_COLLECTIVE(ndls_context_of(evolution), step(evolution, dt));
}

/* The arguments of a run. */
typedef struct request {
  ndls_span span;
  bool has_accuracy;
  double accuracy;
  ndls_adapt *adapt;
  double elapsed; /* before the run */
} request;

static ndls_status show_end(const ndls_span *span, const ndls_span_summary *summary) {
  bool stop = false;
  return ndls_span_show(span, &summary->last, summary->solution, &stop);
}

/* The monitor sees the last step once it has been judged. */
static ndls_status run_in_steps(ndls_span *span, ndls_problem *problem,
                                ndls_span_summary *summary) {
  NDLS_TRY(ndls_span_run(span, problem, summary));
  const bool was_stopped = summary->last.index < span->steps;
  span->end = summary->solution->time;
  span->steps = summary->last.index;
  span->is_smooth = ndls_was_smooth(summary);
  if (span->steps == 0) return NDLS_OK;
  const ndls_report report = problem->report;
  const ndls_span whole = ndls_whole_span(span);
  NDLS_TRY(ndls_judge_span(&whole, problem, summary));
  summary->solution->trail.is_judged = 1;
  problem->report = report;
  return was_stopped ? NDLS_OK : show_end(span, summary);
}

/* A run to an accuracy may have chosen its method. Returns the problem's own. */
static const ndls_discretization *discretize_as(ndls_problem *problem, const ndls_solution *u) {
  const ndls_discretization *const own = problem->discretization;
  ndls_problem_discretize(problem,
                          u->method == NDLS_METHOD_GALERKIN ? &ndls_galerkin : &ndls_least_squares);
  return own;
}

static ndls_status run_to_accuracy(request *r, ndls_problem *problem, ndls_span_summary *summary) {
  NDLS_TRY(ndls_span_run_accurately(&r->span, problem, r->accuracy, r->adapt, summary));
  const ndls_span whole = ndls_whole_span(&r->span);
  ndls_warn_if_uncounted(&whole, r->accuracy);
  ndls_inherit_doubt(&whole, summary->solution);
  summary->solution->trail.is_judged = 1;
  if (!r->span.monitor) return NDLS_OK;
  ndls_span_summary again;
  const ndls_discretization *const own = discretize_as(problem, summary->solution);
  const ndls_status status = ndls_span_run(&r->span, problem, &again);
  ndls_problem_discretize(problem, own);
  NDLS_TRY(status);
  return again.last.index < r->span.steps ? NDLS_OK : show_end(&r->span, summary);
}

static ndls_status advance(request *r, ndls_problem *problem, ndls_span_summary *summary,
                           ndls_stepper **after) {
  NDLS_TRY(r->has_accuracy ? run_to_accuracy(r, problem, summary)
                           : run_in_steps(&r->span, problem, summary));
  NDLS_TRY(ndls_stepper_create(summary->solution, r->span.is_second_order, after));
  (*after)->elapsed = r->elapsed + (r->span.end - r->span.start->time);
  return NDLS_OK;
}

static ndls_status run(ndls_evolution *evolution, double end, int32_t steps, request r) {
  ndls_context *const context = evolution->object.context;
  ndls_problem *const problem = evolution->problem;
  ndls_solution *const first = evolution->stepper->latest;
  NDLS_REQUIRE(context, end > first->time && isfinite(end),
               "`end` must be finite and after the present time %g, not %g", first->time, end);
  const int32_t least = r.has_accuracy ? 0 : 1;
  NDLS_REQUIRE(context, steps >= least && steps <= NDLS_MOST_STEPS,
               "`steps` must be from %d to %d, not %d", least, NDLS_MOST_STEPS, steps);
  NDLS_TRY(ndls_require_same(context, "end", end));
  NDLS_TRY(ndls_require_same(context, "steps", steps));
  NDLS_TRY(begin_call(evolution));
  r.span = (ndls_span){.initial = evolution->initial,
                       .start = first,
                       .origin = evolution->continues ? first->origin : NULL,
                       .first_value = evolution->first_value,
                       .calendar = evolution->calendar,
                       .end = end,
                       .steps = steps,
                       .is_second_order = evolution->stepper->is_second_order,
                       .monitor = evolution->monitor,
                       .monitor_user = evolution->monitor_user};
  r.elapsed = evolution->stepper->elapsed;
  ndls_problem_state *before = NULL;
  ndls_span_summary summary = {0};
  ndls_stepper *after = NULL;
  NDLS_TRY(ndls_problem_save(problem, &before));
  NDLS_CHECKPOINT(context);
  evolution->is_running = true;
  const ndls_status status = ndls_agree(context, advance(&r, evolution->problem, &summary, &after));
  evolution->is_running = false;
  problem->form.time = status == NDLS_OK ? r.span.end : before->form.time;
  if (status != NDLS_OK) ndls_problem_restore(problem, before);
  if (status != NDLS_OK || r.span.steps == 0) return status;
  NDLS_ASSIGN(evolution->span.start, first);
  evolution->span = r.span;
  evolution->span.course = NULL;
  evolution->summary = summary;
  evolution->initial.values = NULL;
  NDLS_ASSIGN(evolution->stepper, after);
  return NDLS_OK;
}

ndls_status ndls_evolution_run(ndls_evolution *evolution, double end, int32_t steps) {
  NDLS_COLLECTIVE(ndls_context_of(evolution), run(evolution, end, steps, (request){0}));
}

ndls_status ndls_evolution_run_accurately(ndls_evolution *evolution, double end, int32_t steps,
                                          double accuracy, ndls_adapt *adapt) {
  const request r = {.has_accuracy = true, .accuracy = accuracy, .adapt = adapt};
  NDLS_COLLECTIVE(ndls_context_of(evolution), run(evolution, end, steps, r));
}

static ndls_status verify_run(const ndls_span *span, ndls_problem *problem,
                              const ndls_span_summary *summary) {
  if (span->tolerance == 0) return ndls_verify_span(span, problem, summary);
  const ndls_discretization *const own = discretize_as(problem, summary->solution);
  const ndls_status status = ndls_verify_accurate_span(span, problem, summary);
  ndls_problem_discretize(problem, own);
  return status;
}

static ndls_status verify(ndls_evolution *evolution, double *relative_error) {
  ndls_context *const context = evolution->object.context;
  ndls_problem *const problem = evolution->problem;
  const ndls_solution *const latest = evolution->stepper->latest;
  NDLS_REQUIRE(context, evolution->span.start,
               "only a run can be verified: call ndls_evolution_run, and no single step or new "
               "event after it");
  NDLS_REQUIRE(context, ndls_spaces_match(latest->space, problem->space),
               "the problem has left the space of the run");
  NDLS_TRY(begin_call(evolution));
  const double time = problem->form.time;
  const ndls_report report = problem->report;
  const ndls_span whole = ndls_whole_span(&evolution->span);
  evolution->is_running = true;
  const ndls_status status =
      ndls_agree(context, verify_run(&whole, evolution->problem, &evolution->summary));
  evolution->is_running = false;
  problem->form.time = time;
  problem->report = report;
  NDLS_TRY(status);
  ndls_warn_if_uncounted(&whole, latest->verdict.relative_error);
  if (relative_error) *relative_error = latest->verdict.relative_error;
  return NDLS_OK;
}

ndls_status ndls_evolution_verify(ndls_evolution *evolution, double *relative_error) {
  NDLS_COLLECTIVE(ndls_context_of(evolution), verify(evolution, relative_error));
}
