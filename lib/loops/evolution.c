/* Backward Euler and BDF2 with steps of any length. */
#include <math.h>
#include <nondivls/evolution.h>

#include "base/parallel.h"
#include "loops/task.h"

struct ndls_evolution {
  ndls_object object;
  ndls_problem *problem;
  ndls_nonlinear *nonlinear; /* NULL for a linear problem */
  ndls_scheme scheme;
  ndls_solution *latest, *earlier; /* the second is NULL unless BDF2 has taken a step */
  /* The latest steps: this many of length dt since `origin`. Counting keeps rounding errors from
   * adding up in the time. */
  double dt, origin;
  int64_t count;
  double elapsed; /* the sum of all steps */
};

static void drop_solutions(void *object) {
  ndls_evolution *const evolution = object;
  ndls_release(evolution->latest);
  ndls_release(evolution->earlier);
}

static ndls_status create(ndls_problem *problem, ndls_nonlinear *nonlinear, ndls_scheme scheme,
                          ndls_solution *initial, ndls_evolution **evolution) {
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
  NDLS_CREATE(context, created);
  NDLS_TRY(ndls_hold(&created->object.pool, nonlinear ? (void *)nonlinear : (void *)problem));
  NDLS_TRY(ndls_pool_defer(&created->object.pool, drop_solutions, created));
  created->problem = problem;
  created->nonlinear = nonlinear;
  created->scheme = scheme;
  created->latest = ndls_retain(initial);
  NDLS_RETURN_OBJECT(evolution, created);
}

ndls_status ndls_evolution_create(ndls_problem *problem, ndls_scheme scheme, ndls_solution *initial,
                                  ndls_evolution **evolution) {
  NDLS_COLLECTIVE(ndls_context_of(problem), create(problem, NULL, scheme, initial, evolution));
}

ndls_status ndls_evolution_create_nonlinear(ndls_nonlinear *nonlinear, ndls_scheme scheme,
                                            ndls_solution *initial, ndls_evolution **evolution) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  create(nonlinear->problem, nonlinear, scheme, initial, evolution));
}

void ndls_evolution_destroy(ndls_evolution **evolution) { NDLS_DESTROY(evolution); }

ndls_solution *ndls_evolution_solution(const ndls_evolution *evolution) {
  return evolution ? evolution->latest : NULL;
}

/* The equation of one step. The scratch or the evolution holds its solutions. */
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

static ndls_status prepare(const ndls_evolution *evolution, double dt, stage *s) {
  NDLS_TRY(ndls_solution_in(evolution->problem->space, evolution->latest, &s->latest));
  s->guess = s->latest;
  s->derivative =
      (ndls_time_derivative){.rate = 1 / dt, .past = s->latest, .elapsed = evolution->elapsed + dt};
  if (!evolution->earlier) return NDLS_OK;
  /* The derivative, at the new time, of the parabola through the three solutions. */
  const double ratio = dt / evolution->dt;
  ndls_solution *earlier = NULL, *past = NULL;
  NDLS_TRY(ndls_solution_in(evolution->problem->space, evolution->earlier, &earlier));
  s->derivative.rate = (1 + 2 * ratio) / (1 + ratio) / dt;
  NDLS_TRY(extrapolate(s->latest, earlier, ratio * ratio / (1 + 2 * ratio), &past));
  s->derivative.past = past;
  /* An extrapolated guess might leave the domain of a nonlinear F. */
  return evolution->nonlinear ? NDLS_OK : extrapolate(s->latest, earlier, ratio, &s->guess);
}

static ndls_status solve_stage(const ndls_evolution *evolution, const stage *s,
                               ndls_solution **solution) {
  if (evolution->nonlinear) {
    const ndls_equation equation = {.nonlinear = evolution->nonlinear, .derivative = s->derivative};
    return ndls_newton(&equation, s->guess, solution);
  }
  ndls_form form = evolution->problem->form;
  form.derivative = s->derivative;
  return ndls_problem_minimize(evolution->problem, &form, s->guess, solution);
}

static ndls_status step(ndls_evolution *evolution, double dt) {
  ndls_context *const context = evolution->object.context;
  NDLS_REQUIRE(context, dt > 0 && isfinite(dt) && isfinite(2 / dt),
               "`dt` must be positive and finite, not %g", dt);
  NDLS_REQUIRE(context, !evolution->problem->form.is_ergodic,
               "an ergodic problem takes no time steps, in which the past fixes u");
  NDLS_TRY(ndls_require_same(context, "dt", dt));
  NDLS_TRY(ndls_hold(&context->scratch, evolution)); /* a monitor may drop it */
  const double now = evolution->latest->time;
  const bool goes_on =
      dt == evolution->dt && now == evolution->origin + (double)evolution->count * dt;
  const double origin = goes_on ? evolution->origin : now;
  const int64_t count = goes_on ? evolution->count + 1 : 1;
  const double time = origin + (double)count * dt;
  NDLS_REQUIRE(context, time > now && isfinite(time), "a step of %g cannot advance the time %g", dt,
               now);
  stage s;
  NDLS_TRY(prepare(evolution, dt, &s));

  ndls_solution *solution = NULL;
  const double time_before = evolution->problem->form.time;
  evolution->problem->form.time = time;
  const ndls_status status = ndls_agree(context, solve_stage(evolution, &s, &solution));
  if (status != NDLS_OK) {
    evolution->problem->form.time = time_before;
    return status;
  }
  /* A run of doubtful steps gets one warning. */
  if (evolution->elapsed == 0 || !evolution->latest->trust.is_doubtful)
    ndls_warn_if_doubtful(solution);
  if (evolution->scheme == NDLS_SCHEME_BDF2) NDLS_ASSIGN(evolution->earlier, s.latest);
  NDLS_ASSIGN(evolution->latest, solution);
  evolution->elapsed = s.derivative.elapsed;
  evolution->dt = dt;
  evolution->origin = origin;
  evolution->count = count;
  return NDLS_OK;
}

ndls_status ndls_evolution_step(ndls_evolution *evolution, double dt) {
  NDLS_COLLECTIVE(ndls_context_of(evolution), step(evolution, dt));
}
