/* Callbacks are local, but may read u on any rank. So a read that a rank cannot answer is noted,
 * and gets a provisional value. The ranks then answer each other, and the callback is called again,
 * until it asks for nothing new. That takes one round for each level of nesting. */
#include "loops/time/chain.h"

#include <string.h>

#include "base/parallel.h"
#include "loops/time/places.h"
#include "loops/time/probe.h"
#include "mesh/periodic/periodic.h"
#include "mesh/search/gap.h"
#include "space/batch.h"
#include "space/tables/lookups.h"

enum { MOST_ROUNDS = 64, READ_BLOCK = 256 };

/* A value from outside the mesh is not needed if neither of these in its place changes anything. */
static const double TRIALS[] = {1e30, -1e30};

/* One event on one batch of points. */
typedef struct reader {
  ndls_event event; /* first, since the callback hands it back */
  const ndls_date *date;
  ndls_points at;
  ndls_chain earlier; /* gives what is read, unless there is a stand-in */
  ndls_stand_in_fn stand_in;
  const void *stand_in_user;
  double *before, provisional;
  ndls_places places;
  ndls_probe probe;
  /* For each point, 1 + the index of a place outside the mesh that it seems to have read, or 0. */
  int32_t *outside, any_outside;
  bool is_trial;
  ndls_status status;
} reader;

static bool is_finite(const double x[3]) {
  return isfinite(x[0]) && isfinite(x[1]) && isfinite(x[2]);
}

static bool recall(reader *r, int32_t point, const double x[3], double *u) {
  const int32_t index = ndls_places_find(&r->places, x);
  *u = r->provisional;
  if (index < 0 && !r->is_trial && r->status == NDLS_OK)
    r->status = ndls_places_add(r->at.context, &r->places, x);
  if (index < 0 || index >= r->places.answered) return r->is_trial;
  if (!isnan(r->places.list[index].u)) {
    *u = r->places.list[index].u;
  } else if (!r->is_trial && r->outside[point] == 0) {
    r->any_outside = r->outside[point] = index + 1;
  }
  return true;
}

/* Most places are in this rank's own cells, and need no second call. `u` may be one of `x`. */
static bool read_block(reader *r, int32_t first, int32_t count, const double *const *x, double *u) {
  const bool is_at_hand = r->earlier.count == 0 && r->earlier.before;
  const int32_t d = r->at.dimension;
  const double *rows[3] = {NULL};
  int32_t cells[READ_BLOCK];
  bool are_final = true;
  for (int32_t i = 0; i < d; i++) rows[i] = x[i] + first;
  for (int32_t p = 0; p < count; p++) {
    double place[3] = {0};
    for (int32_t i = 0; i < d; i++) place[i] = rows[i][p];
    cells[p] = is_at_hand && is_finite(place) ? ndls_probe_locate(&r->probe, place) : -1;
    if (r->stand_in) {
      u[first + p] = r->stand_in(place, r->stand_in_user);
    } else if (cells[p] < 0) {
      are_final &= recall(r, (first + p) % r->at.count, place, &u[first + p]);
    }
  }
  ndls_probe_evaluate(&r->probe, count, rows, cells, u + first);
  return are_final;
}

bool ndls_event_read(ndls_event *event, int32_t count, const double *const *x, double *u) {
  reader *const r = (reader *)event;
  if (!r) return false;
  const int32_t d = r->at.dimension;
  bool is_valid = count == 0 || (count > 0 && x && u), are_final = true;
  for (int32_t i = 0; is_valid && count > 0 && i < d; i++) is_valid = x[i] != NULL;
  if (!is_valid) {
    r->status = NDLS_FAIL(r->at.context, NDLS_ERROR_ARGUMENT,
                          "ndls_event_read needs a count from 0 on, %d arrays in `x`, and `u`", d);
    return false;
  }
  for (int32_t left = count; left > 0; left -= READ_BLOCK)
    are_final &= read_block(r, count - left, left < READ_BLOCK ? left : READ_BLOCK, x, u);
  return are_final;
}

static ndls_text name_of(const ndls_date *date) {
  ndls_text name;
  ndls_print_text(name.text, sizeof name.text, "event %d", date->event + 1);
  return name;
}

static ndls_status call_event(reader *r, double *after) {
  memset(after, 0, (size_t)r->at.count * sizeof *after);
  r->event = (ndls_event){r->before, after};
  NDLS_TRY_CALLBACK(&r->at, name_of(r->date).text,
                    r->date->function(&r->at, &r->event, r->date->user));
  return r->status;
}

static ndls_status evaluate(const ndls_chain *chain, const ndls_points *at, double *u);

typedef struct request {
  double x[3];
  int64_t cell;
} request;

/* Evaluates the chain at the places that all ranks have sent to this one. */
static ndls_status serve(const ndls_chain *chain, double time, const ndls_inbox *inbox,
                         double *answers) {
  const ndls_mesh *const mesh = chain->mesh;
  const request *const asked = inbox->records;
  ndls_batch batch;
  NDLS_TRY(ndls_batch_init_on(mesh, inbox->count, time, &batch));
  batch.points.count = inbox->count;
  for (int32_t p = 0; p < inbox->count; p++) {
    const int32_t cell = batch.cell[p] = (int32_t)asked[p].cell;
    for (int32_t i = 0; i < 3; i++) batch.x[i][p] = asked[p].x[i];
    batch.tag[p] = ndls_label_tag(mesh->labels, mesh->cell_data[cell].label);
    batch.h[p] = ndls_cell_diameter(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell));
  }
  const uint64_t lookups = ndls_lookup_count();
  ndls_lookup_log *const log = ndls_log_lookups(NULL); /* which is about other points */
  const ndls_status status = evaluate(chain, &batch.points, batch.values.u);
  ndls_log_lookups(log);
  *chain->moves_pixels |= ndls_lookup_count() != lookups;
  NDLS_TRY(status);
  return ndls_reply(mesh->object.context, inbox, batch.values.u, sizeof(double), answers);
}

/* Finds u at places, which stays NaN at those outside the mesh. Collective. */
static ndls_status answer(const ndls_chain *chain, double time, int32_t count, ndls_place *places) {
  ndls_context *const context = chain->mesh->object.context;
  const int64_t d = chain->mesh->dimension;
  double *points = NULL, *answers = NULL;
  int32_t *indices = NULL, *ranks = NULL, finite = 0, sent = 0;
  ndls_remote *cells = NULL;
  request *requests = NULL;
  NDLS_SCRATCH(context, points, count * d);
  NDLS_SCRATCH(context, answers, count);
  NDLS_SCRATCH(context, indices, count);
  NDLS_SCRATCH(context, ranks, count);
  NDLS_SCRATCH(context, cells, count);
  NDLS_SCRATCH(context, requests, count);
  for (int32_t p = 0; p < count; p++) {
    places[p].u = NAN;
    if (!is_finite(places[p].x)) continue;
    memcpy(points + finite * d, places[p].x, (size_t)d * sizeof *points);
    ndls_wrap_point(chain->mesh, points + finite * d);
    indices[finite++] = p;
  }
  NDLS_TRY(ndls_mesh_locate_in(chain->mesh, NDLS_NEAR_CELLS, finite, points, cells));
  for (int32_t p = 0; p < finite; p++) {
    if (cells[p].rank < 0) continue;
    memcpy(requests[sent].x, points + p * d, (size_t)d * sizeof *points);
    requests[sent].cell = cells[p].index;
    ranks[sent] = cells[p].rank;
    indices[sent++] = indices[p];
  }
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(context, sent, ranks, requests, sizeof *requests, &inbox));
  NDLS_TRY(serve(chain, time, &inbox, answers));
  for (int32_t p = 0; p < sent; p++) places[indices[p]].u = answers[p];
  return NDLS_OK;
}

/* Calls the event until all its reads have their answers. Collective. */
static ndls_status settle(reader *r, double *after) {
  ndls_context *const context = r->at.context;
  ndls_places *const places = &r->places;
  int32_t open = r->at.count;
  for (int32_t round = 0; round < MOST_ROUNDS; round++) {
    if (open > 0) {
      memset(r->outside, 0, (size_t)r->at.count * sizeof *r->outside);
      r->any_outside = 0;
      NDLS_TRY(call_event(r, after));
    }
    open = places->count - places->answered;
    int32_t most = open;
    NDLS_TRY(ndls_allreduce(context, &most, 1, MPI_INT32_T, MPI_MAX));
    if (most == 0) return NDLS_OK;
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(answer(&r->earlier, r->at.time, open, open ? &places->list[places->answered] : NULL));
    ndls_scratch_release(context, mark);
    places->answered = places->count;
  }
  return NDLS_FAIL(context, NDLS_ERROR_CALLBACK,
                   "%s still reads u at new places after %d calls for the same points: they must "
                   "not be random, nor nested that deeply",
                   name_of(r->date).text, MOST_ROUNDS);
}

/* A choice such as x > 2 ? u(x - 2) : 0 reads outside the mesh, and does no harm. */
static ndls_status check_outside(reader *r, const double *after) {
  double *other = NULL;
  NDLS_SCRATCH(r->at.context, other, r->at.count);
  r->is_trial = true;
  for (size_t trial = 0; trial < sizeof TRIALS / sizeof *TRIALS; trial++) {
    r->provisional = TRIALS[trial];
    NDLS_TRY(call_event(r, other));
    for (int32_t q = 0; q < r->at.count; q++) {
      if (other[q] == after[q] || (isnan(other[q]) && isnan(after[q]))) continue;
      const ndls_place *const place =
          &r->places.list[(r->outside[q] ? r->outside[q] : r->any_outside) - 1];
      return NDLS_FAIL(r->at.context, NDLS_ERROR_VALUE,
                       "%s reads u at %s, which is outside the mesh, for its value at %s: keep the "
                       "place inside with min or max, or give another value there",
                       name_of(r->date).text, ndls_point_text(r->at.dimension, place->x).text,
                       ndls_points_text(&r->at, q).text);
    }
  }
  return NDLS_OK;
}

static ndls_status evaluate_first(const ndls_chain *chain, const ndls_points *at, double *u) {
  if (chain->before) {
    ndls_probe probe = {.solution = chain->before, .cell = -1};
    ndls_probe_evaluate(&probe, at->count, at->x, at->cell, u);
  } else if (at->count > 0) {
    const ndls_function *const f = chain->initial;
    ndls_batch batch;
    NDLS_TRY(ndls_batch_init_on(chain->mesh, at->count, f->time, &batch));
    batch.points = *at;
    batch.points.time = f->time;
    NDLS_TRY(ndls_batch_call(&batch, f->name, f->values, f->user, 0));
    memcpy(u, batch.values.u, (size_t)at->count * sizeof *u);
  }
  return NDLS_OK;
}

/* Collective. */
static ndls_status evaluate(const ndls_chain *chain, const ndls_points *at, double *u) {
  if (chain->count == 0) return evaluate_first(chain, at, u);
  reader r = {.date = &chain->dates[chain->count - 1], .at = *at, .earlier = *chain};
  r.probe = (ndls_probe){.solution = chain->before, .cell = -1};
  r.at.time = r.date->time;
  r.earlier.count--;
  NDLS_SCRATCH(at->context, r.before, at->count);
  NDLS_SCRATCH(at->context, r.outside, at->count);
  NDLS_TRY(evaluate(&r.earlier, at, r.before));
  r.provisional = at->count > 0 ? r.before[0] : 0;
  NDLS_TRY(settle(&r, u));
  if (r.any_outside) NDLS_TRY(check_outside(&r, u));
  return ndls_require_finite(at, name_of(r.date).text, u);
}

int ndls_chain_values(const ndls_points *at, ndls_values *out, void *chain) {
  if (ndls_mesh_build_tree(at->mesh) != NDLS_OK) return 1;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  const ndls_status status = evaluate(chain, at, out->u);
  ndls_scratch_release(at->context, mark);
  return status != NDLS_OK;
}

ndls_status ndls_try_event(const ndls_date *date, const ndls_points *at, ndls_stand_in_fn stand_in,
                           const void *user, double *after) {
  reader r = {.date = date, .at = *at, .stand_in = stand_in, .stand_in_user = user};
  r.at.time = date->time;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  NDLS_SCRATCH(at->context, r.before, at->count);
  for (int32_t q = 0; q < at->count; q++)
    r.before[q] = stand_in((double[]){at->x[0][q], at->x[1][q], at->x[2][q]}, user);
  NDLS_TRY(call_event(&r, after));
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

static double note_read(const double x[3], const void *reads) {
  (void)x;
  *(bool *)reads = true;
  return 0;
}

ndls_status ndls_apply_event(const ndls_date *date, const ndls_points *at, double *before,
                             double *after, bool *reads) {
  bool has_read = false;
  reader r = {.date = date, .at = *at, .stand_in = note_read, .stand_in_user = &has_read};
  r.at.time = date->time;
  r.before = before;
  const ndls_status status = call_event(&r, after);
  *reads |= has_read;
  return status;
}
