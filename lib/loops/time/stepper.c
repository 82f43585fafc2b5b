#include "loops/time/stepper.h"

#include <math.h>

static void drop_solutions(void *object) {
  ndls_stepper *const stepper = object;
  ndls_release(stepper->latest);
  ndls_release(stepper->earlier);
}

ndls_status ndls_stepper_create(ndls_solution *initial, bool is_second_order,
                                ndls_stepper **stepper) {
  NDLS_CREATE(initial->object.context, *stepper);
  NDLS_TRY(ndls_pool_defer(&(*stepper)->object.pool, drop_solutions, *stepper));
  (*stepper)->latest = ndls_retain(initial);
  (*stepper)->is_second_order = is_second_order;
  return NDLS_OK;
}

/* The equation of one step. The scratch or the stepper holds its solutions. */
typedef struct stage {
  ndls_solution *latest, *guess;
  ndls_time_derivative derivative;
} stage;

/* latest + share (latest − earlier). */
static ndls_status extrapolate(const ndls_solution *latest, const ndls_solution *earlier,
                               double share, ndls_solution **result) {
  NDLS_TRY(ndls_solution_combine(1 + share, latest, -share, earlier, result));
  return ndls_adopt(*result);
}

static ndls_status prepare(const ndls_stepper *stepper, ndls_task task, double dt, stage *s) {
  NDLS_TRY(ndls_solution_in(task.problem->space, stepper->latest, &s->latest));
  s->guess = s->latest;
  s->derivative =
      (ndls_time_derivative){.rate = 1 / dt, .past = s->latest, .elapsed = stepper->elapsed + dt};
  if (!stepper->earlier) return NDLS_OK;
  /* The derivative, at the new time, of the parabola through the three solutions. */
  const double ratio = dt / stepper->dt;
  ndls_solution *earlier = NULL, *past = NULL;
  NDLS_TRY(ndls_solution_in(task.problem->space, stepper->earlier, &earlier));
  s->derivative.rate = (1 + 2 * ratio) / (1 + ratio) / dt;
  NDLS_TRY(extrapolate(s->latest, earlier, ratio * ratio / (1 + 2 * ratio), &past));
  s->derivative.past = past;
  /* An extrapolated guess might leave the domain of a nonlinear F. */
  return task.nonlinear ? NDLS_OK : extrapolate(s->latest, earlier, ratio, &s->guess);
}

static ndls_status solve_stage(ndls_task task, const stage *s, ndls_solution **solution) {
  if (task.nonlinear) {
    const ndls_equation equation = {.nonlinear = task.nonlinear, .derivative = s->derivative};
    return ndls_newton(&equation, s->guess, solution);
  }
  ndls_form form = task.problem->form;
  form.derivative = s->derivative;
  return ndls_problem_minimize(task.problem, &form, s->guess, solution);
}

ndls_status ndls_stepper_advance(ndls_stepper *stepper, ndls_task task, double dt, double time) {
  ndls_context *const context = stepper->object.context;
  ndls_form *const form = &task.problem->form;
  const double now = stepper->latest->time, time_before = form->time;
  NDLS_REQUIRE(context, !form->is_ergodic,
               "an ergodic problem takes no time steps, in which the past fixes u");
  NDLS_REQUIRE(context, time > now && isfinite(time) && isfinite(2 / dt),
               "a step of %g cannot advance the time %g", dt, now);
  stage s;
  NDLS_TRY(prepare(stepper, task, dt, &s));
  ndls_solution *solution = NULL;
  form->time = time;
  const ndls_status status = ndls_agree(context, solve_stage(task, &s, &solution));
  if (status != NDLS_OK) {
    form->time = time_before;
    return status;
  }
  solution->is_time_step = true;
  if (stepper->is_second_order) NDLS_ASSIGN(stepper->earlier, s.latest);
  NDLS_ASSIGN(stepper->latest, solution);
  stepper->elapsed = s.derivative.elapsed;
  stepper->dt = dt;
  return NDLS_OK;
}
