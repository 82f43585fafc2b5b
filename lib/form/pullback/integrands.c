/* Unlike the load that marks cells for a goal, this one smears nothing. Its points crowd at the
 * kinks of the integrand, and so also find a jump. */
#include "form/pullback/integrands.h"

#include <math.h>
#include <string.h>

#include "form/outputs/states.h"
#include "form/pullback/tiles.h"

/* Differences are over this share of u or its gradient, which count as at least the second share of
 * their usual size. */
static const double STEP = 1e-5, LEAST_SIZE = 0.01;
/* The integrand jumps if one over the first multiple of that step keeps the second share of one
 * over the square of the multiple, and is more than rounding. */
static const double WIDER = 30, KEPT = 0.7, ROUNDING = 1e-10;

typedef struct integrand_pull {
  const ndls_subject *subject;
  int32_t index;
  double weight, *load;
  ndls_sink sink; /* with one row */
  ndls_cubature cubature;
  ndls_states states;
} integrand_pull;

static ndls_status call(const integrand_pull *in, const ndls_state *state, double *values) {
  const ndls_integrand *const integrand = &in->subject->outputs->integrands[in->index];
  const ndls_points *const at = &in->cubature.placed.batch.points;
  memset(values, 0, (size_t)at->count * sizeof *values);
  NDLS_TRY_CALLBACK(at, in->cubature.name, integrand->function(at, state, values, integrand->user));
  return NDLS_OK;
}

static ndls_status find_density(void *user, double *values) {
  const integrand_pull *const in = user;
  ndls_states_load(&in->states);
  return call(in, &in->states.own.state, values);
}

/* Of u for k = 0, and else of a component of its gradient. */
static double step_at(const integrand_pull *in, int32_t k, int32_t p) {
  const ndls_state *const state = &in->states.own.state;
  const double usual = k == 0 ? in->subject->height : in->subject->slope;
  return STEP * (fabs(k == 0 ? state->u[p] : state->sigma[k - 1][p]) +
                 (usual > 0 ? LEAST_SIZE * usual : 1));
}

/* The integrand so many steps below and above, in scratch memory. */
static ndls_status sample_sides(const integrand_pull *in, int32_t k, double steps,
                                double *sides[2]) {
  const ndls_points *const at = &in->cubature.placed.batch.points;
  ndls_state state = in->states.own.state;
  const double **const varied = k == 0 ? &state.u : &state.sigma[k - 1], *const own = *varied;
  double *moved = NULL;
  NDLS_SCRATCH(at->context, moved, at->count);
  *varied = moved;
  for (int32_t side = 0; side < 2; side++) {
    NDLS_SCRATCH(at->context, sides[side], at->count);
    for (int32_t p = 0; p < at->count; p++)
      moved[p] = own[p] + (2 * side - 1) * steps * step_at(in, k, p);
    NDLS_TRY(call(in, &state, sides[side]));
  }
  return NDLS_OK;
}

static ndls_status refuse_jumps(const integrand_pull *in, int32_t k, const double *values) {
  const ndls_points *const at = &in->cubature.placed.batch.points;
  double *near[2], *far[2];
  NDLS_TRY(sample_sides(in, k, WIDER, near));
  NDLS_TRY(sample_sides(in, k, WIDER * WIDER, far));
  for (int32_t p = 0; p < at->count; p++) {
    if (!isfinite(far[0][p] + far[1][p])) continue; /* it ends nearby, as a logarithm does */
    const double first = fmax(fabs(near[0][p] - values[p]), fabs(near[1][p] - values[p]));
    const double second = fmax(fabs(far[0][p] - values[p]), fabs(far[1][p] - values[p]));
    NDLS_REQUIRE(at->context, !(first > KEPT * second + ROUNDING * fabs(values[p])),
                 "the integrand of integral %d jumps as %s changes at %s, and so has no "
                 "sensitivities. Smooth the jump, as with tanh",
                 in->index + 1, k == 0 ? "u" : "the gradient", ndls_points_text(at, p).text);
  }
  return NDLS_OK;
}

/* One-sided where the integrand ends, as a root does. */
static ndls_status differentiate(const integrand_pull *in, int32_t k, const double *values,
                                 double *slopes) {
  double *sides[2];
  NDLS_TRY(refuse_jumps(in, k, values));
  NDLS_TRY(sample_sides(in, k, 1, sides));
  for (int32_t p = 0; p < in->cubature.placed.batch.points.count; p++) {
    const double left = values[p] - sides[0][p], right = sides[1][p] - values[p];
    const double rise = !isfinite(left) ? right : !isfinite(right) ? left : (left + right) / 2;
    slopes[p] = isfinite(rise) ? rise / step_at(in, k, p) : 0;
  }
  return NDLS_OK;
}

static ndls_status add_loads(integrand_pull *in, const double *weights) {
  const ndls_placement *const placed = &in->cubature.placed;
  const int64_t count = placed->batch.points.count;
  double *values = NULL, *slopes = NULL;
  NDLS_SCRATCH(placed->batch.points.context, values, count);
  NDLS_SCRATCH(placed->batch.points.context, slopes, 4 * count);
  NDLS_TRY(find_density(in, values));
  for (int32_t k = 0; k <= placed->batch.points.dimension; k++)
    NDLS_TRY(differentiate(in, k, values, slopes + k * count));
  for (int64_t p = 0; p < count; p++) {
    double own[4];
    for (int64_t k = 0; k < 4; k++) own[k] = weights[p] * slopes[k * count + p];
    ndls_add_point_load(in->subject->solution->space, placed->batch.cell[p], placed->lambda[p],
                        own[0], own + 1, in->load);
  }
  return NDLS_OK;
}

static ndls_status pull_batch(void *user, const double *measures) {
  integrand_pull *const in = user;
  const ndls_points *const at = &in->cubature.placed.batch.points;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  const ndls_pullback by = {NDLS_DATUM_INTEGRAND, in->subject->outputs->integrands[in->index].user,
                            .state = &in->states.own.state};
  ndls_terms *factors = NULL;
  NDLS_TRY(ndls_sink_factors(&in->sink, at, &factors));
  for (int32_t p = 0; p < at->count; p++) factors->f[p] = in->weight * measures[p];
  NDLS_TRY(add_loads(in, factors->f));
  NDLS_TRY(ndls_sink_show(&in->sink, at, by, factors));
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

ndls_status ndls_pull_integrand(const ndls_subject *subject, int32_t index, double weight,
                                const ndls_sink *sink, int32_t row, double *load) {
  const ndls_space *const space = subject->solution->space;
  const ndls_mark mark = ndls_scratch_mark(space->object.context);
  integrand_pull in = {subject, index, weight, .sink = *sink};
  in.load = load;
  in.sink.rows = 1;
  in.sink.sums += (int64_t)row * sink->parameters->count;
  NDLS_TRY(
      ndls_cubature_begin(space->mesh, NULL, 2 * space->degree, subject->form.time, &in.cubature));
  in.cubature.name = "an integrand";
  in.cubature.density = find_density;
  in.cubature.user = &in;
  NDLS_TRY(ndls_states_begin(&subject->form, subject->solution, &in.cubature.placed, &in.states));
  NDLS_TRY(ndls_tile_around_kinks(&in.cubature));
  NDLS_TRY(ndls_cubature_sweep(&in.cubature, pull_batch, &in));
  ndls_scratch_release(space->object.context, mark);
  return NDLS_OK;
}
