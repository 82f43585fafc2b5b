/* Back through a projection: of the initial value, of events, or of u within new bounds. The loads
 * become a density by the mass matrix, and that goes back through the values at each point. */
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/outputs/states.h"
#include "form/projection/projection.h"
#include "form/pullback/tiles.h"
#include "loops/sensitivity/sensitivity.h"
#include "loops/time/chain.h"
#include "loops/time/evolution.h"

/* An event is differentiated over this share of u, where u counts as at least the second share of
 * its largest value. */
static const double STEP = 1e-6, LEAST_SIZE = 1e-3;
/* Over that second share, it jumps if its slopes to both sides differ by this factor. */
static const double JUMP = 20;

typedef struct change {
  const ndls_tape_entry *entry;
  const ndls_function *initial;
  const ndls_solution *source;
  const ndls_sink *sink;
  ndls_form form;
  ndls_space *space;
  ndls_cubature cubature;
  ndls_states states;
  double *densities, *moments; /* at the nodes */
  double height;               /* about max |u| */
  /* At the points: u before each event and after the last, the bound that holds it then or else
   * NDLS_BOUND_KINDS, and the derivatives of each row by the value in question. */
  double *values;
  ndls_bound_kind *bounds;
  double *weights;
} change;

static double *values_of(const change *c, int64_t stage) {
  return c->values + stage * c->cubature.placed.batch.capacity;
}

static double *weights_of(const change *c, int64_t row) {
  return c->weights + row * c->cubature.placed.batch.capacity;
}

/* Only bounds see the inputs. */
static ndls_points points_at(const change *c, double time, bool has_inputs) {
  ndls_points at = c->cubature.placed.batch.points;
  at.time = time;
  if (!has_inputs) at.input_count = 0;
  return at;
}

static ndls_status apply(const change *c, int32_t stage, double *before, double *after) {
  const ndls_date *const date = &c->entry->dates[stage];
  const ndls_points at = points_at(c, date->time, false);
  bool reads = false;
  NDLS_TRY(ndls_apply_event(date, &at, before, after, &reads));
  NDLS_REQUIRE(at.context, !reads,
               "event %d reads u at other places, and such a run has no sensitivities",
               date->event + 1);
  return NDLS_OK;
}

static ndls_status find_first(change *c) {
  ndls_batch batch = c->cubature.placed.batch;
  batch.points = points_at(c, c->initial->time, false);
  if (c->source || c->form.input_count > 0) ndls_states_load(&c->states);
  if (!c->source)
    NDLS_TRY(ndls_batch_call(&batch, c->initial->name, c->initial->values, c->initial->user, 0));
  memcpy(values_of(c, 0), c->source ? c->states.own.u : batch.values.u,
         (size_t)batch.points.count * sizeof(double));
  return NDLS_OK;
}

static ndls_status confine(const change *c, double *u) {
  const ndls_equation_ops *const limiter = ndls_limiter(&c->form);
  const ndls_points at = points_at(c, c->entry->time, true);
  const ndls_values out = c->cubature.placed.batch.values;
  for (int32_t p = 0; p < at.count; p++) c->bounds[p] = NDLS_BOUND_KINDS;
  for (ndls_bound_kind kind = NDLS_OBSTACLE; limiter && kind < NDLS_BOUND_KINDS; kind++) {
    const ndls_status status = limiter->limit(&c->form, kind, &at, out);
    if (status == NDLS_ERROR_VALUE) continue; /* as the run did, where a bound is singular */
    NDLS_TRY(status);
    for (int32_t p = 0; p < at.count; p++) {
      if (kind == NDLS_OBSTACLE ? u[p] >= out.u[p] : u[p] <= out.u[p]) continue;
      u[p] = out.u[p];
      c->bounds[p] = kind;
    }
  }
  return NDLS_OK;
}

static ndls_status go_forward(void *user, double *u) {
  change *const c = user;
  const int32_t count = c->cubature.placed.batch.points.count;
  NDLS_TRY(find_first(c));
  for (int32_t stage = 0; stage < c->entry->date_count; stage++)
    NDLS_TRY(apply(c, stage, values_of(c, stage), values_of(c, stage + 1)));
  memcpy(u, values_of(c, c->entry->date_count), (size_t)count * sizeof *u);
  return confine(c, u);
}

/* Shows the weights of the points with this bound. */
static ndls_status show(const change *c, const ndls_points *at, ndls_pullback by,
                        ndls_bound_kind bound) {
  ndls_terms *factors = NULL;
  NDLS_TRY(ndls_sink_factors(c->sink, at, &factors));
  for (int32_t r = 0; r < c->sink->rows; r++) {
    for (int32_t p = 0; p < at->count; p++)
      factors[r].f[p] = c->bounds[p] == bound ? weights_of(c, r)[p] : 0;
  }
  return ndls_sink_show(c->sink, at, by, factors);
}

/* The slopes of an event to both sides, over `share` times |u| and `least` times its height. */
static ndls_status find_slopes(const change *c, int32_t stage, double share, double least,
                               double *slopes[2]) {
  const ndls_points *const at = &c->cubature.placed.batch.points;
  const double *const u = values_of(c, stage), *const after = values_of(c, stage + 1);
  double *moved = NULL;
  NDLS_SCRATCH(at->context, moved, at->count);
  for (int32_t side = 0; side < 2; side++) {
    NDLS_SCRATCH(at->context, slopes[side], at->count);
    for (int32_t p = 0; p < at->count; p++)
      moved[p] = u[p] + (2 * side - 1) * (share * fabs(u[p]) + least * c->height);
    NDLS_TRY(apply(c, stage, moved, slopes[side]));
    for (int32_t p = 0; p < at->count; p++)
      slopes[side][p] = (slopes[side][p] - after[p]) / (moved[p] - u[p]);
  }
  return NDLS_OK;
}

static ndls_status refuse_jumps(const change *c, int32_t stage) {
  const ndls_points *const at = &c->cubature.placed.batch.points;
  double *slopes[2];
  NDLS_TRY(find_slopes(c, stage, 0, LEAST_SIZE, slopes));
  for (int32_t p = 0; p < at->count; p++) {
    const double least = fmin(fabs(slopes[0][p]), fabs(slopes[1][p]));
    NDLS_REQUIRE(at->context, !(fabs(slopes[0][p] - slopes[1][p]) > JUMP * (1 + least)),
                 "event %d jumps as u passes %g, and such a run has no sensitivities",
                 c->entry->dates[stage].event + 1, values_of(c, stage)[p]);
  }
  return NDLS_OK;
}

static ndls_status pull_event(const change *c, int32_t stage) {
  const ndls_date *const date = &c->entry->dates[stage];
  const ndls_points at = points_at(c, date->time, false);
  ndls_state state = c->states.own.state;
  double *slopes[2];
  state.u = values_of(c, stage);
  NDLS_TRY(show(c, &at, (ndls_pullback){NDLS_DATUM_EVENT, date->user, .state = &state},
                NDLS_BOUND_KINDS));
  NDLS_TRY(refuse_jumps(c, stage));
  NDLS_TRY(find_slopes(c, stage, STEP, STEP * LEAST_SIZE, slopes));
  for (int32_t p = 0; p < at.count; p++) {
    const double left = slopes[0][p], right = slopes[1][p];
    const double slope = !isfinite(left) ? right : !isfinite(right) ? left : (left + right) / 2;
    for (int32_t r = 0; r < c->sink->rows; r++) weights_of(c, r)[p] *= isfinite(slope) ? slope : 0;
  }
  return NDLS_OK;
}

/* Gives point p the densities, or else adds its weights to the moments. */
static void meet_nodes(const change *c, int32_t p, const double *measures) {
  const ndls_nodes *const nodes = &c->space->nodes[NDLS_FIELD_U];
  const int32_t *const own =
      nodes->of_cell + (int64_t)c->cubature.placed.batch.cell[p] * nodes->basis.size;
  double basis[NDLS_MAX_BASIS_SIZE];
  ndls_basis_evaluate(&nodes->basis, c->cubature.placed.lambda[p], basis, NULL, NULL);
  for (int64_t r = 0; r < c->sink->rows; r++) {
    double *const weight = &weights_of(c, r)[p], sum = 0;
    for (int32_t i = 0; i < nodes->basis.size; i++) {
      if (measures) sum += basis[i] * c->densities[r * nodes->halo.count + own[i]];
      if (!measures) c->moments[r * nodes->halo.count + own[i]] += basis[i] * *weight;
    }
    if (measures) *weight = sum * measures[p];
  }
}

static ndls_status go_back(void *user, const double *measures) {
  change *const c = user;
  const ndls_points later = points_at(c, c->entry->time, true);
  const ndls_points first = points_at(c, c->initial->time, false);
  const ndls_mark mark = ndls_scratch_mark(later.context);
  NDLS_TRY(go_forward(c, values_of(c, c->entry->date_count + 1)));
  for (int32_t p = 0; p < later.count; p++) meet_nodes(c, p, measures);
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++)
    NDLS_TRY(show(c, &later, (ndls_pullback){.datum = ndls_datum_of_bound(kind)}, kind));
  for (int32_t stage = c->entry->date_count - 1; stage >= 0; stage--)
    NDLS_TRY(pull_event(c, stage));
  for (int32_t p = 0; c->source && p < later.count; p++) {
    if (c->bounds[p] == NDLS_BOUND_KINDS) meet_nodes(c, p, NULL);
  }
  if (!c->source && c->initial->values != ndls_zero_function)
    NDLS_TRY(show(c, &first, (ndls_pullback){.datum = NDLS_DATUM_INITIAL}, NDLS_BOUND_KINDS));
  ndls_scratch_release(later.context, mark);
  return NDLS_OK;
}

/* A projection knows nothing of the gaps at curved sides. */
static ndls_status begin_cubature(change *c) {
  ndls_tiling *const tiling = &c->cubature.tiling;
  int64_t kept = 0;
  NDLS_TRY(ndls_cubature_begin(c->space->mesh, NULL, 2 * c->space->degree, c->entry->time,
                               &c->cubature));
  for (int64_t s = 0; s < tiling->count; s++) {
    if (tiling->shards[s].kind == NDLS_IN_CELL) tiling->shards[kept++] = tiling->shards[s];
  }
  tiling->count = kept;
  c->cubature.name = c->entry->date_count > 0 ? "an event" : "the initial value";
  c->cubature.density = go_forward;
  c->cubature.user = c;
  return NDLS_OK;
}

static ndls_status find_height(change *c) {
  const double *const before = c->source ? c->source->values[NDLS_FIELD_U] : c->entry->u;
  for (int32_t node = 0; node < c->space->nodes[NDLS_FIELD_U].halo.owned; node++)
    c->height = fmax(c->height, fabs(before[node]));
  NDLS_TRY(ndls_allreduce(c->space->object.context, &c->height, 1, MPI_DOUBLE, MPI_MAX));
  if (c->height == 0) c->height = 1;
  return NDLS_OK;
}

ndls_status ndls_pull_change(const ndls_problem *clone, const ndls_tape_entry *entry,
                             const ndls_function *initial, const ndls_solution *source,
                             const ndls_sink *sink, double *loads, double *moments) {
  ndls_context *const context = clone->object.context;
  const ndls_halo *const halo = &clone->space->nodes[NDLS_FIELD_U].halo;
  change c = {entry, initial, source, sink, clone->form, clone->space, .moments = moments};
  ndls_solution *zero = NULL;
  NDLS_TRY(begin_cubature(&c));
  const int64_t capacity = c.cubature.placed.batch.capacity;
  NDLS_TRY(ndls_solution_new(c.space, &zero));
  NDLS_TRY(ndls_states_begin(&c.form, source ? source : zero, &c.cubature.placed, &c.states));
  NDLS_SCRATCH(context, c.values, (entry->date_count + 2) * capacity);
  NDLS_SCRATCH(context, c.bounds, capacity);
  NDLS_SCRATCH(context, c.weights, sink->rows * capacity);
  NDLS_SCRATCH(context, c.densities, (int64_t)sink->rows * halo->count);
  for (int64_t r = 0; r < sink->rows; r++)
    NDLS_TRY(ndls_solve_mass(c.space, loads + r * halo->count, c.densities + r * halo->count));
  NDLS_TRY(find_height(&c));
  NDLS_TRY(ndls_tile_around_kinks(&c.cubature));
  NDLS_TRY(ndls_cubature_sweep(&c.cubature, go_back, &c));
  for (int64_t r = 0; r < sink->rows; r++)
    NDLS_TRY(ndls_halo_combine(halo, moments + r * halo->count, MPI_DOUBLE, MPI_SUM));
  return NDLS_OK;
}
