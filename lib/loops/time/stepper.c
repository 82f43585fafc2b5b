#include "loops/time/stepper.h"

#include <math.h>

#include "loops/time/tape.h"

static void drop_solutions(void *object) {
  ndls_stepper *const stepper = object;
  ndls_release(stepper->latest);
  ndls_release(stepper->earlier);
  ndls_release(stepper->limits[0]);
  ndls_release(stepper->limits[1]);
}

ndls_status ndls_stepper_create(ndls_solution *initial, bool is_second_order,
                                ndls_stepper **stepper) {
  NDLS_CREATE(initial->object.context, *stepper);
  NDLS_TRY(ndls_pool_defer(&(*stepper)->object.pool, drop_solutions, *stepper));
  (*stepper)->latest = ndls_retain(initial);
  (*stepper)->is_second_order = is_second_order;
  return NDLS_OK;
}

ndls_status ndls_stepper_confine(ndls_stepper *stepper, const ndls_problem *problem, double time) {
  ndls_limits *limits = NULL;
  ndls_solution *confined = NULL;
  NDLS_TRY(ndls_find_limits(&problem->form, problem->space, time, &limits));
  NDLS_TRY(ndls_confine(limits, stepper->latest, &confined));
  NDLS_TRY(ndls_tape_add_change(problem->tape, stepper->latest, time, NULL, 0, confined));
  NDLS_ASSIGN(stepper->latest, confined);
  NDLS_ASSIGN(stepper->limits[1], limits);
  return NDLS_OK;
}

/* The equation of one step. The scratch or the stepper holds its solutions. */
typedef struct stage {
  ndls_solution *latest, *guess;
  ndls_limits *limits[3]; /* of the two solutions before it, and its own */
  ndls_time_derivative derivative;
  double share; /* by which its past extrapolates */
} stage;

/* latest + share (latest − earlier). */
static ndls_status extrapolate(const ndls_solution *latest, const ndls_solution *earlier,
                               double share, ndls_solution **result) {
  NDLS_TRY(ndls_solution_combine(1 + share, latest, -share, earlier, result));
  return ndls_adopt(*result);
}

/* The past ones are kept, since a host may have replaced its bounds. */
static ndls_status find_limits(const ndls_stepper *stepper, const ndls_problem *problem,
                               double time, ndls_limits *limits[3]) {
  for (int32_t i = 0; i < 2; i++) {
    limits[i] = stepper->limits[i];
    if (limits[i] && !ndls_spaces_match(limits[i]->space, problem->space))
      NDLS_TRY(ndls_find_limits(&problem->form, problem->space, limits[i]->time, &limits[i]));
  }
  return ndls_find_limits(&problem->form, problem->space, time, &limits[2]);
}

static ndls_status prepare(const ndls_stepper *stepper, ndls_problem *problem, double dt,
                           double time, stage *s) {
  NDLS_TRY(ndls_solution_in(problem->space, stepper->latest, &s->latest));
  s->guess = s->latest;
  s->derivative =
      (ndls_time_derivative){.rate = 1 / dt, .past = s->latest, .elapsed = stepper->elapsed + dt};
  if (stepper->is_second_order) NDLS_TRY(find_limits(stepper, problem, time, s->limits));
  if (!stepper->earlier) return NDLS_OK;
  /* The derivative, at the new time, of the parabola through the three solutions. */
  const double ratio = dt / stepper->dt;
  ndls_solution *earlier = NULL, *past = NULL;
  NDLS_TRY(ndls_solution_in(problem->space, stepper->earlier, &earlier));
  /* It would carry u on where a limit has ceased to push. Backward Euler has no such momentum. */
  bool push_ends = false;
  if (s->limits[1]) NDLS_TRY(ndls_push_ends(s->limits, earlier, s->latest, ratio, &push_ends));
  if (push_ends) return NDLS_OK;
  s->derivative.rate = (1 + 2 * ratio) / (1 + ratio) / dt;
  s->share = ratio * ratio / (1 + 2 * ratio);
  NDLS_TRY(extrapolate(s->latest, earlier, s->share, &past));
  s->derivative.past = past;
  /* An extrapolated guess might leave the domain of a nonlinear F. */
  if (ndls_has_trait(&problem->form, NDLS_NONLINEAR)) return NDLS_OK;
  return extrapolate(s->latest, earlier, ratio, &s->guess);
}

static ndls_status add_derivative(const ndls_equation *self, const ndls_linearization *batch) {
  (void)self;
  const double rate = batch->pass->form->derivative.rate;
  for (int32_t q = 0; q < batch->at->count; q++) {
    batch->terms->c[q] += rate;
    batch->terms->f[q] += rate * batch->pass->past.u[q];
  }
  return NDLS_OK;
}

void ndls_wrap_in_time(ndls_form *form, ndls_time_derivative derivative) {
  static const ndls_equation_ops in_time = {.linearize = add_derivative};
  form->stack[NDLS_TIME].ops = derivative.rate > 0 ? &in_time : NULL;
  form->derivative = derivative;
}

/* The equation is wrapped in ∂u/∂t for this one solve. */
static ndls_status solve_stage(ndls_problem *problem, const stage *s, ndls_solution **solution) {
  ndls_wrap_in_time(&problem->form, s->derivative);
  const ndls_status status = ndls_solve(problem, s->guess, true, solution);
  ndls_wrap_in_time(&problem->form, (ndls_time_derivative){0});
  return status;
}

ndls_status ndls_stepper_advance(ndls_stepper *stepper, ndls_problem *problem, double dt,
                                 double time) {
  ndls_context *const context = stepper->object.context;
  ndls_form *const form = &problem->form;
  const double now = stepper->latest->time, time_before = form->time;
  NDLS_REQUIRE(context, time > now && isfinite(time) && isfinite(2 / dt),
               "a step of %g cannot advance the time %g", dt, now);
  stage s = {0};
  NDLS_TRY(prepare(stepper, problem, dt, time, &s));
  ndls_solution *solution = NULL;
  form->time = time;
  const ndls_status status = ndls_agree(context, solve_stage(problem, &s, &solution));
  if (status != NDLS_OK) {
    form->time = time_before;
    return status;
  }
  NDLS_TRY(ndls_tape_add_step(problem->tape, time, s.derivative, s.share != 0 ? 2 : 1,
                              (ndls_solution *[]){s.latest, stepper->earlier},
                              (double[]){1 + s.share, -s.share}, solution));
  solution->is_time_step = true;
  solution->trail.follows_events = 0;
  if (stepper->is_second_order) NDLS_ASSIGN(stepper->earlier, s.latest);
  NDLS_ASSIGN(stepper->latest, solution);
  NDLS_ASSIGN(stepper->limits[0], s.limits[1]);
  NDLS_ASSIGN(stepper->limits[1], s.limits[2]);
  stepper->elapsed = s.derivative.elapsed;
  stepper->dt = dt;
  return NDLS_OK;
}

ndls_status ndls_name_time(ndls_context *context, double time, ndls_status status) {
  if (status != NDLS_ERROR_CONVERGENCE && status != NDLS_ERROR_VALUE) return status;
  return NDLS_FAIL(context, status, "at the time %g, %s", time, context->message);
}

void ndls_stepper_move(ndls_stepper *stepper, ndls_solution *solution, ndls_limits *limits) {
  solution->is_time_step = true;
  stepper->dt = solution->time - stepper->latest->time;
  stepper->elapsed += stepper->dt;
  NDLS_ASSIGN(stepper->latest, solution);
  NDLS_ASSIGN(stepper->limits[0], stepper->limits[1]);
  NDLS_ASSIGN(stepper->limits[1], limits);
}

static ndls_status sound_alarm(ndls_problem *problem, const ndls_form *form,
                               ndls_solution *solution) {
  ndls_cell_weights *weights = NULL;
  if (!ndls_minimizes_j(problem)) {
    NDLS_TRY(ndls_average_gradient(solution));
    NDLS_TRY(ndls_solution_update_ghosts(solution));
  }
  NDLS_TRY(ndls_find_weights(form, problem->space, &weights));
  return ndls_problem_alarm(problem, form, weights, solution);
}

static ndls_status judge(ndls_problem *problem, ndls_solution *solution) {
  const ndls_form form = ndls_form_at(&problem->form, solution);
  solution->method = problem->discretization->method;
  NDLS_FOR_STACK(&problem->form, check, problem);
  NDLS_TRY((problem->discretization->assess ? problem->discretization->assess : sound_alarm)(
      problem, &form, solution));
  NDLS_FOR_STACK(&form, judge, problem, &form, solution);
  if (form.iterate) problem->newton.stop = NDLS_NONLINEAR_TOLERANCE;
  return NDLS_OK;
}

ndls_status ndls_judge_step(ndls_problem *problem, ndls_solution *solution, double time,
                            ndls_time_derivative derivative) {
  ndls_context *const context = problem->object.context;
  if (!isnan(solution->estimator)) return NDLS_OK;
  problem->form.time = time;
  ndls_wrap_in_time(&problem->form, derivative);
  const ndls_status status = ndls_agree(context, judge(problem, solution));
  ndls_wrap_in_time(&problem->form, (ndls_time_derivative){0});
  return ndls_name_time(context, time, status);
}
