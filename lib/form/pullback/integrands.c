#include "form/pullback/integrands.h"

#include "form/outputs/states.h"
#include "form/pullback/tiles.h"

typedef struct integrand_pull {
  const ndls_integrand *integrand;
  const double *weights;
  const ndls_sink *sink;
  ndls_cubature cubature;
  ndls_states states;
} integrand_pull;

static ndls_status find_density(void *user, double *values) {
  const integrand_pull *const in = user;
  const ndls_points *const at = &in->cubature.placed.batch.points;
  ndls_states_load(&in->states);
  NDLS_TRY_CALLBACK(
      at, in->cubature.name,
      in->integrand->function(at, &in->states.own.state, values, in->integrand->user));
  return NDLS_OK;
}

static ndls_status show(void *user, const double *measures) {
  const integrand_pull *const in = user;
  const ndls_points *const at = &in->cubature.placed.batch.points;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  const ndls_pullback by = {NDLS_DATUM_INTEGRAND, in->integrand->user,
                            .state = &in->states.own.state};
  ndls_terms *factors = NULL;
  ndls_states_load(&in->states);
  NDLS_TRY(ndls_sink_factors(in->sink, at, &factors));
  for (int32_t r = 0; r < in->sink->rows; r++) {
    for (int32_t p = 0; p < at->count; p++) factors[r].f[p] = in->weights[r] * measures[p];
  }
  NDLS_TRY(ndls_sink_show(in->sink, at, by, factors));
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

ndls_status ndls_pull_integrand(const ndls_subject *subject, int32_t index, const double *weights,
                                const ndls_sink *sink) {
  const ndls_space *const space = subject->solution->space;
  const ndls_mark mark = ndls_scratch_mark(space->object.context);
  integrand_pull in = {&subject->outputs->integrands[index], weights, .sink = sink};
  NDLS_TRY(
      ndls_cubature_begin(space->mesh, NULL, 2 * space->degree, subject->form.time, &in.cubature));
  in.cubature.name = "an integrand";
  in.cubature.density = find_density;
  in.cubature.user = &in;
  NDLS_TRY(ndls_states_begin(&subject->form, subject->solution, &in.cubature.placed, &in.states));
  NDLS_TRY(ndls_tile_around_kinks(&in.cubature));
  NDLS_TRY(ndls_cubature_sweep(&in.cubature, show, &in));
  ndls_scratch_release(space->object.context, mark);
  return NDLS_OK;
}
