/* The integrals of a host's functions of the solution, and their derivatives. */
#include <math.h>
#include <string.h>

#include "form/outputs/outputs.h"
#include "form/outputs/states.h"
#include "form/outputs/thin_layers.h"

/* The derivatives are differences over this share of u or its gradient. So long a step smears the
 * jump of an integrand such as u > 0.03 over a band that the rule can see. */
static const double STEP = 0.01;

typedef struct integration {
  const ndls_subject *subject;
  const ndls_integrand *integrand;
  char name[48];
  ndls_cubature cubature;
  ndls_states states;
  /* For a load. */
  double weight, *load;
  double *moved, *results[2], *slopes[4];
} integration;

static ndls_status call(const integration *in, const ndls_state *state, double *values) {
  const ndls_points *const at = &in->cubature.placed.batch.points;
  NDLS_TRY_CALLBACK(at, in->name, in->integrand->function(at, state, values, in->integrand->user));
  return NDLS_OK;
}

static ndls_status find_density(void *user, double *values) {
  const integration *const in = user;
  ndls_states_load(&in->states);
  return call(in, &in->states.own.state, values);
}

static ndls_status begin(const ndls_subject *subject, int32_t index, integration *in) {
  const ndls_space *const space = subject->solution->space;
  *in = (integration){subject, .integrand = &subject->outputs->integrands[index]};
  ndls_print_text(in->name, sizeof in->name, "the integrand of integral %d", index + 1);
  NDLS_TRY(
      ndls_cubature_begin(space->mesh, NULL, 2 * space->degree, subject->form.time, &in->cubature));
  in->cubature.name = in->name;
  in->cubature.density = find_density;
  in->cubature.user = in;
  return ndls_states_begin(&subject->form, subject->solution, &in->cubature.placed, &in->states);
}

ndls_status ndls_read_integral(const ndls_subject *subject, int32_t index, ndls_sum *sum) {
  integration in;
  NDLS_TRY(begin(subject, index, &in));
  return ndls_cubature_sum(&in.cubature, subject->outputs->tolerance, sum);
}

/* By u for k = 0, and else by a component of its gradient. It is 0 where it does not exist. */
static ndls_status differentiate(const integration *in, int32_t k) {
  const int32_t count = in->cubature.placed.batch.points.count;
  const double least = STEP * (k == 0 ? in->subject->height : in->subject->slope);
  ndls_state state = in->states.own.state;
  const double **const varied = k == 0 ? &state.u : &state.sigma[k - 1], *const own = *varied;
  *varied = in->moved;
  for (int32_t side = 0; side < 2; side++) {
    for (int32_t p = 0; p < count; p++)
      in->moved[p] = own[p] + (2 * side - 1) * STEP * (fabs(own[p]) + least);
    memset(in->results[side], 0, (size_t)count * sizeof(double));
    NDLS_TRY(call(in, &state, in->results[side]));
  }
  for (int32_t p = 0; p < count; p++) {
    const double slope = (in->results[1][p] - in->results[0][p]) / (2 * (in->moved[p] - own[p]));
    in->slopes[k][p] = isfinite(slope) ? slope : 0;
  }
  return NDLS_OK;
}

static ndls_status add_loads(void *user, const double *weights) {
  const integration *const in = user;
  const ndls_placement *const placed = &in->cubature.placed;
  ndls_states_load(&in->states);
  for (int32_t k = 0; k <= placed->batch.points.dimension; k++) NDLS_TRY(differentiate(in, k));
  for (int32_t p = 0; p < placed->batch.points.count; p++) {
    double slopes[4];
    for (int32_t k = 0; k < 4; k++) slopes[k] = in->weight * weights[p] * in->slopes[k][p];
    ndls_add_point_load(in->subject->solution->space, placed->batch.cell[p], placed->lambda[p],
                        slopes[0], slopes + 1, in->load);
  }
  return NDLS_OK;
}

ndls_status ndls_load_integral(const ndls_subject *subject, int32_t index, double weight,
                               double *load) {
  integration in;
  NDLS_TRY(begin(subject, index, &in));
  in.weight = weight;
  in.load = load;
  double **const arrays[] = {&in.moved,     &in.results[0], &in.results[1], &in.slopes[0],
                             &in.slopes[1], &in.slopes[2],  &in.slopes[3]};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
    NDLS_SCRATCH(subject->solution->object.context, *arrays[i], in.cubature.placed.batch.capacity);
  return ndls_cubature_sweep(&in.cubature, add_loads, &in);
}

typedef struct steepening {
  integration in;
  const ndls_thin_layer **of_cell; /* NULL, or the layers at its facets */
  double *sigma[3], *plain, *steep, *effects;
} steepening;

static const ndls_thin_layer *layer_at(const steepening *s, int32_t p, int32_t facet) {
  const ndls_thin_layer *const layers = s->of_cell[s->in.cubature.placed.batch.cell[p]];
  return layers && layers[facet].height > 0 ? &layers[facet] : NULL;
}

/* Adds the change of the integrand under the slope of the layers at one facet of each cell. The
 * slope falls off across a layer, so each of its two signs counts by half. */
static ndls_status add_steepened(const steepening *s, const double *weights, int32_t facet,
                                 double sign) {
  const ndls_batch *const batch = &s->in.cubature.placed.batch;
  ndls_state state = s->in.states.own.state;
  for (int32_t i = 0; i < batch->points.dimension; i++) {
    for (int32_t p = 0; p < batch->points.count; p++) {
      const ndls_thin_layer *const layer = layer_at(s, p, facet);
      s->sigma[i][p] =
          state.sigma[i][p] + (layer ? sign * layer->height / layer->width * layer->normal[i] : 0);
    }
    state.sigma[i] = s->sigma[i];
  }
  memset(s->steep, 0, (size_t)batch->points.count * sizeof(double));
  NDLS_TRY(call(&s->in, &state, s->steep));
  for (int32_t p = 0; p < batch->points.count; p++) {
    const ndls_thin_layer *const layer = layer_at(s, p, facet);
    const double change = fabs(s->steep[p] - s->plain[p]);
    if (layer && isfinite(change))
      s->effects[batch->cell[p]] += weights[p] * layer->share * change / 2;
  }
  return NDLS_OK;
}

static ndls_status add_layers(void *user, const double *weights) {
  steepening *const s = user;
  const ndls_points *const at = &s->in.cubature.placed.batch.points;
  bool has_plain = false;
  for (int32_t facet = 0; facet <= at->dimension; facet++) {
    bool any = false;
    for (int32_t p = 0; p < at->count; p++) any |= layer_at(s, p, facet) != NULL;
    if (!any) continue;
    if (!has_plain) {
      memset(s->plain, 0, (size_t)at->count * sizeof(double));
      NDLS_TRY(find_density(&s->in, s->plain));
    }
    has_plain = true;
    NDLS_TRY(add_steepened(s, weights, facet, 1));
    NDLS_TRY(add_steepened(s, weights, facet, -1));
  }
  return NDLS_OK;
}

ndls_status ndls_add_layers_to_integral(const ndls_subject *subject, int32_t index,
                                        const ndls_thin_layers *layers, double *effects) {
  ndls_context *const context = subject->solution->object.context;
  steepening s = {0};
  s.effects = effects;
  NDLS_TRY(begin(subject, index, &s.in));
  NDLS_SCRATCH(context, s.of_cell, subject->solution->space->mesh->cell_count);
  for (int32_t i = 0; i < layers->cells.count; i++)
    s.of_cell[layers->cells.cells[i]] = layers->at_facets[i];
  double **const arrays[] = {&s.sigma[0], &s.sigma[1], &s.sigma[2], &s.plain, &s.steep};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
    NDLS_SCRATCH(context, *arrays[i], s.in.cubature.placed.batch.capacity);
  return ndls_cubature_sweep(&s.in.cubature, add_layers, &s);
}
