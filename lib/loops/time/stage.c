#include "loops/time/stage.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "loops/newton/newton.h"
#include "loops/time/stepper.h"
#include "mesh/geometry.h"
#include "space/size.h"

/* Newton's method gets so many plain steps from the prediction, before it takes care. */
enum { PLAIN_STEPS = 5, CONFINED = NDLS_ORDER_WITH_LIMITS + 2 };

static void drop_values(void *object) {
  ndls_stages *const s = object;
  for (int32_t j = 0; j < NDLS_PAST_VALUES; j++) ndls_release(s->values[j]);
}

ndls_status ndls_stages_create(ndls_problem *problem, ndls_frozen *frozen, ndls_stages **stages) {
  NDLS_CREATE(problem->object.context, *stages);
  ndls_stages *const s = *stages;
  ndls_pool *const pool = &s->object.pool;
  NDLS_TRY(ndls_pool_defer(pool, drop_values, s));
  s->problem = problem;
  s->frozen = frozen;
  if (!frozen) return NDLS_OK;
  frozen->report = &s->report;
  for (int32_t j = 0; j < CONFINED; j++) NDLS_ALLOCATE(pool, s->confined[j], frozen->point_count);
  NDLS_ALLOCATE(pool, s->push, frozen->point_count);
  NDLS_ALLOCATE(pool, s->next_push, frozen->point_count);
  return NDLS_OK;
}

void ndls_stages_restart(ndls_stages *s, ndls_solution *first) {
  NDLS_ASSIGN(s->values[0], first);
  s->known = 1;
  if (!s->frozen) return;
  ndls_frozen_sample(s->frozen, first->values[NDLS_FIELD_U], s->confined[1]);
  memset(s->push, 0, s->frozen->point_count * sizeof *s->push);
}

/* The weights of so many values in P and in P′, after a step. */
static void find_weights(const ndls_stages *s, int32_t count, double dt,
                         double value[NDLS_PAST_VALUES], double slope[NDLS_PAST_VALUES]) {
  for (int32_t a = 0; a < NDLS_PAST_VALUES; a++) {
    value[a] = a < count;
    slope[a] = 0;
    for (int32_t b = 0; a < count && b < count; b++) {
      if (a == b) continue;
      value[a] *= (dt + s->ago[b]) / (s->ago[b] - s->ago[a]);
      slope[a] += 1 / (dt + s->ago[b]);
    }
    slope[a] *= value[a];
  }
}

/* The weights add up to 1, and a u that stays does so exactly. */
NDLS_KERNEL static void mix(int64_t length, int32_t count, const double *weights,
                            double *const *from, double *sum) {
  const double *const first = from[0];
  memcpy(sum, first, length * sizeof *sum);
  for (int32_t j = 1; j < count; j++) {
    const double *const other = from[j], weight = weights[j];
#pragma omp simd
    for (int64_t i = 0; i < length; i++) sum[i] += weight * (other[i] - first[i]);
  }
}

static void mix_field(const ndls_stages *s, ndls_field field, int32_t count, const double *weights,
                      double *sum) {
  const ndls_space *const space = s->problem->space;
  double *from[NDLS_PAST_VALUES];
  for (int32_t j = 0; j < NDLS_PAST_VALUES; j++)
    from[j] = s->values[j < count ? j : 0]->values[field];
  mix((int64_t)space->nodes[field].halo.count * ndls_field_components(space, field), count, weights,
      from, sum);
}

static ndls_status mix_solutions(const ndls_stages *s, int32_t count, const double *weights,
                                 ndls_solution **sum) {
  NDLS_TRY(ndls_solution_new(s->problem->space, sum));
  mix_field(s, NDLS_FIELD_U, count, weights, (*sum)->values[NDLS_FIELD_U]);
  if (!s->frozen) mix_field(s, NDLS_FIELD_SIGMA, count, weights, (*sum)->values[NDLS_FIELD_SIGMA]);
  return NDLS_OK;
}

/* Takes the last push back, and confines what is left. Notes how far u was from the bounds. */
NDLS_KERNEL static void confine(const ndls_stages *s, ndls_stage_trial *t) {
  const double rate = t->rate;
  const double *const low = s->frozen->limits[NDLS_OBSTACLE], *const push = s->push;
  const double *const high = s->frozen->limits[NDLS_CEILING], reciprocal = 1 / rate;
  double *const u = s->confined[0], *const next = s->next_push;
  double excess = 0, held = 0;
#pragma omp simd reduction(max : excess, held)
  for (int64_t p = 0; p < s->frozen->point_count; p++) {
    excess = ndls_larger(excess, ndls_larger(low[p] - u[p], u[p] - high[p]));
    const double loose = u[p] - push[p] * reciprocal, raised = loose < low[p] ? low[p] : loose;
    const double confined = raised > high[p] ? high[p] : raised;
    held = ndls_larger(held, confined != loose ? fabs(confined - u[p]) : 0);
    u[p] = confined;
    next[p] = rate * (u[p] - loose);
  }
  t->excess = excess;
  t->held = held;
}

/* Ikonen and Toivanen's splitting, at the quadrature points: the bounds push as they did in the
 * step before, and the push is then corrected point by point. */
static ndls_status split(ndls_stages *s, int32_t count, const double *weights,
                         ndls_stage_trial *t) {
  ndls_frozen *const f = s->frozen;
  double *const at_points = s->confined[0];
  const double reciprocal = 1 / t->rate;
  NDLS_TRY(ndls_frozen_set_rate(f, t->rate, t->time, s->values[0]));
  NDLS_TRY(ndls_solution_new(s->problem->space, &t->solution));
  mix(f->point_count, count, weights, s->confined + 1, at_points);
  for (int64_t p = 0; p < f->point_count; p++) at_points[p] += s->push[p] * reciprocal;
  NDLS_TRY(ndls_frozen_step(f, at_points, t->solution->values[NDLS_FIELD_U]));
  ndls_frozen_sample(f, t->solution->values[NDLS_FIELD_U], at_points);
  confine(s, t);
  return NDLS_OK;
}

/* Leaves the solution NULL if Newton's method needs more care. */
static ndls_status solve_plainly(ndls_stages *s, const ndls_solution *guess, ndls_stage_trial *t) {
  ndls_problem *const problem = s->problem;
  const bool is_nonlinear = ndls_has_trait(&problem->form, NDLS_NONLINEAR);
  double last = INFINITY;
  for (int32_t step = 0; step < PLAIN_STEPS; step++) {
    const ndls_form form = ndls_form_at(&problem->form, guess);
    ndls_linear_solve solve = {.form = &form,
                               .may_keep_matrix = !is_nonlinear && ndls_matrix_terms_stay(problem),
                               .report = s->report};
    NDLS_TRY(ndls_linear_solve_from(problem, &solve, guess));
    s->report = solve.report;
    s->nonlinear_steps += is_nonlinear;
    double change = 0;
    if (is_nonlinear) {
      change = ndls_local_distance(problem->space, solve.solution->values[NDLS_FIELD_U],
                                   guess->values[NDLS_FIELD_U]);
      NDLS_TRY(ndls_allreduce(problem->object.context, &change, 1, MPI_DOUBLE, MPI_MAX));
    }
    /* What is left after a step is about its change times the ratio to the one before. */
    if (change * (step > 0 ? fmin(1, 2 * change / last) : 1) <= t->tolerance) {
      t->solution = solve.solution;
      return NDLS_OK;
    }
    guess = solve.solution;
    last = change;
  }
  return NDLS_OK;
}

/* The edge of an active set moves by a cell in each of Newton's steps, so a small change of u says
 * nothing there. */
static bool may_solve_plainly(const ndls_problem *problem) {
  return !ndls_minimizes_j(problem) && problem->form.stack[NDLS_BASE].ops->solve == ndls_newton &&
         !ndls_has_trait(&problem->form, NDLS_ACTIVE_SET) && !problem->newton.monitor;
}

/* The prediction may lie where a nonlinear F is not defined. */
static ndls_status solve(ndls_stages *s, const ndls_solution *guess, ndls_stage_trial *t) {
  ndls_problem *const problem = s->problem;
  const bool is_linear = !ndls_has_trait(&problem->form, NDLS_NONLINEAR);
  if (is_linear || may_solve_plainly(problem)) {
    const ndls_status status = ndls_agree(problem->object.context, solve_plainly(s, guess, t));
    if (is_linear || t->solution || (status != NDLS_OK && !ndls_is_failure_of_method(status)))
      return status;
  }
  NDLS_TRY(ndls_solve(problem, s->values[0], true, &t->solution));
  s->report.solver = problem->report.solver;
  s->report.iterations += ndls_solve_iterations(problem);
  s->nonlinear_steps += problem->newton.step_count;
  return NDLS_OK;
}

static ndls_status measure(const ndls_stages *s, ndls_stage_trial *t) {
  enum { SIZE, CHANGE, EXCESS, HELD, ERRORS, COUNT = ERRORS + NDLS_MOST_ORDER + 2 };
  const ndls_space *const space = s->problem->space;
  const ndls_halo *const halo = &space->nodes[NDLS_FIELD_U].halo;
  const double *const u = t->solution->values[NDLS_FIELD_U];
  double largest[COUNT], *predicted = NULL, weights[2][NDLS_PAST_VALUES];
  NDLS_SCRATCH(halo->context, predicted, halo->count);
  largest[EXCESS] = t->excess;
  largest[HELD] = t->held;
  largest[SIZE] = ndls_local_distance(space, u, NULL);
  largest[CHANGE] = ndls_local_distance(space, u, s->values[0]->values[NDLS_FIELD_U]);
  for (int32_t k = 0; k < NDLS_MOST_ORDER + 2; k++) {
    largest[ERRORS + k] = INFINITY;
    if (k < 1 || k < t->order - 1 || k > t->order + 1 || k >= s->known) continue;
    find_weights(s, k + 1, t->dt, weights[0], weights[1]);
    mix_field(s, NDLS_FIELD_U, k + 1, weights[0], predicted);
    largest[ERRORS + k] = ndls_local_distance(space, u, predicted) * t->dt / (t->dt + s->ago[k]);
  }
  NDLS_TRY(ndls_allreduce(halo->context, largest, COUNT, MPI_DOUBLE, ndls_size_operation(space)));
  t->size = largest[SIZE];
  t->change = largest[CHANGE];
  t->excess = largest[EXCESS];
  t->held = largest[HELD];
  memcpy(t->errors, largest + ERRORS, sizeof t->errors);
  return NDLS_OK;
}

ndls_status ndls_stages_predict(const ndls_stages *s, double dt, int32_t order,
                                ndls_solution **predicted) {
  const int32_t count = s->known > order ? order + 1 : s->known;
  double value[NDLS_PAST_VALUES], slope[NDLS_PAST_VALUES];
  find_weights(s, count, dt, value, slope);
  return mix_solutions(s, count, value, predicted);
}

ndls_status ndls_stages_try(ndls_stages *s, ndls_stage_trial *t) {
  const int32_t count = s->known > t->order ? t->order + 1 : t->order;
  double value[NDLS_PAST_VALUES], *const past = t->weights;
  t->weight_count = count;
  t->rate = 0;
  t->solution = NULL;
  for (int32_t k = 1; k <= t->order; k++) t->rate += 1 / (k * t->dt);
  find_weights(s, count, t->dt, value, past);
  for (int32_t j = 0; j < count; j++) past[j] = value[j] - past[j] / t->rate;
  NDLS_TRY(mix_solutions(s, count, past, &t->past));
  if (s->frozen) {
    NDLS_TRY(split(s, count, past, t));
    return measure(s, t);
  }
  ndls_form *const form = &s->problem->form;
  ndls_solution *guess = NULL;
  if (!t->guess) NDLS_TRY(ndls_stages_predict(s, t->dt, t->order, &guess));
  form->time = t->time;
  ndls_wrap_in_time(form, (ndls_time_derivative){t->rate, t->past, t->elapsed});
  const ndls_status status = solve(s, t->guess ? t->guess : guess, t);
  ndls_wrap_in_time(form, (ndls_time_derivative){0});
  return status == NDLS_OK ? measure(s, t) : status;
}

void ndls_stages_keep(ndls_stages *s, const ndls_stage_trial *t) {
  ndls_release(s->values[NDLS_PAST_VALUES - 1]);
  for (int32_t j = NDLS_PAST_VALUES - 1; j > 0; j--) {
    s->values[j] = s->values[j - 1];
    s->ago[j] = s->ago[j - 1] + t->dt;
  }
  s->values[0] = ndls_retain(t->solution);
  s->known += s->known < NDLS_PAST_VALUES;
  double *const oldest = s->confined[CONFINED - 1], *const push = s->push;
  memmove(s->confined + 1, s->confined, (CONFINED - 1) * sizeof *s->confined);
  s->confined[0] = oldest;
  s->push = s->next_push;
  s->next_push = push;
}
