#include "form/pixels/averages.h"

#include <math.h>
#include <string.h>

#include "mesh/geometry.h"

enum { BUCKETS = 256 };

static const double ROUNDING = 1e-9;

typedef enum cell_state { UNKNOWN, WANTED, SMOOTH, FITTED } cell_state;

typedef struct kept_cell {
  cell_state state;
  double time;
  ndls_fit *fit; /* NULL until it has had one */
} kept_cell;

/* The fits of one callback on one mesh. */
typedef struct shelf {
  struct shelf *next;
  const void *key;
  int32_t index;
  ndls_care care;
  int64_t mesh; /* its serial number */
  ndls_pool pool;
  kept_cell *cells;
} shelf;

typedef struct ndls_fit_store {
  shelf *buckets[BUCKETS]; /* by the index */
  ndls_fit_watcher *watcher;
} ndls_fit_store;

static ndls_status need_store(ndls_context *context) {
  if (!context->fits) NDLS_ALLOCATE(&context->lasting, context->fits, 1);
  return NDLS_OK;
}

ndls_status ndls_watch_fits(ndls_context *context, ndls_fit_watcher *watcher) {
  NDLS_TRY(need_store(context));
  context->fits->watcher = watcher;
  return NDLS_OK;
}

static void clear_shelf(void *cleared) {
  shelf *const s = cleared;
  ndls_pool_release(&s->pool, NULL);
  s->mesh = 0;
}

static ndls_status find_shelf(const ndls_source *source, ndls_averaging how, shelf **found) {
  ndls_context *const context = source->mesh->object.context;
  NDLS_TRY(need_store(context));
  shelf **const bucket = &context->fits->buckets[(uint32_t)source->index % BUCKETS], *s = *bucket;
  while (s && (s->key != how.key || s->index != source->index || s->care != how.care)) s = s->next;
  if (!s) {
    NDLS_ALLOCATE(&context->lasting, s, 1);
    *s = (shelf){*bucket, how.key, source->index, how.care, .pool.context = context};
    NDLS_TRY(ndls_pool_defer(&context->lasting, clear_shelf, s));
    *bucket = s;
  }
  if (s->mesh != source->mesh->object.serial) {
    clear_shelf(s);
    NDLS_ALLOCATE(&s->pool, s->cells, source->mesh->cell_count);
    s->mesh = source->mesh->object.serial;
  }
  *found = s;
  return NDLS_OK;
}

static ndls_status keep_fits(const ndls_source *source, int32_t count, const ndls_part *parts,
                             shelf *s) {
  const size_t size = ndls_fit_size(source->field_count);
  ndls_fit **fits = NULL;
  NDLS_TRY(ndls_fit_parts(source, count, parts, s->care, &fits));
  for (int32_t i = 0; i < count; i++) {
    kept_cell *const kept = &s->cells[parts[i].cell];
    if (fits[i] && !kept->fit) kept->fit = ndls_pool_allocate(&s->pool, 1, size);
    if (fits[i] && !kept->fit) return NDLS_ERROR_MEMORY;
    if (fits[i]) memcpy(kept->fit, fits[i], size);
    *kept = (kept_cell){fits[i] ? FITTED : SMOOTH, source->time, kept->fit};
  }
  return NDLS_OK;
}

/* The cells may be repeated. */
static ndls_status fill_shelf(const ndls_source *source, ndls_averaging how, int32_t count,
                              const int32_t *cells, shelf *s) {
  ndls_context *const context = source->mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_part *parts = NULL;
  int32_t wanted = 0;
  for (int32_t p = 0; p < count; p++) {
    kept_cell *const kept = &s->cells[cells[p]];
    if (kept->state == WANTED ||
        (kept->state != UNKNOWN && how.key && (how.is_steady || kept->time == source->time)))
      continue;
    if (!parts) NDLS_SCRATCH(context, parts, count);
    parts[wanted++] = (ndls_part){cells[p], NDLS_WHOLE_CELL};
    kept->state = WANTED;
  }
  if (wanted == 0) return NDLS_OK;
  /* A caller that probes must not see these lookups. */
  ndls_lookup_log *const log = ndls_log_lookups(NULL);
  const ndls_status status = keep_fits(source, wanted, parts, s);
  ndls_log_lookups(log);
  if (status != NDLS_OK) clear_shelf(s);
  ndls_scratch_release(context, mark);
  return status;
}

const ndls_fit *ndls_kept_fit(const ndls_mesh *mesh, const void *key, int32_t cell) {
  const ndls_fit_store *const store = mesh->object.context->fits;
  const shelf *s = store ? store->buckets[0] : NULL;
  while (s && (s->key != key || s->index != 0 || s->care != NDLS_FULL_FIT)) s = s->next;
  const bool has_fit = s && s->mesh == mesh->object.serial && s->cells[cell].state == FITTED;
  return has_fit ? s->cells[cell].fit : NULL;
}

/* The gradients of the last few cells, since those of a pack take turns. */
typedef struct locator {
  int32_t cells[NDLS_LANES]; /* plus 1 */
  double gradients[NDLS_LANES][4][3];
} locator;

static void locate(const ndls_points *at, int32_t p, locator *l, double lambda[4]) {
  const int32_t d = at->dimension, lane = p % NDLS_LANES;
  const int32_t *const vertices = ndls_mesh_cell(at->mesh, at->cell[p]);
  if (l->cells[lane] != at->cell[p] + 1)
    ndls_cell_gradients(d, at->mesh->coordinates, vertices, l->gradients[lane]);
  l->cells[lane] = at->cell[p] + 1;
  for (int32_t v = 0; v <= d; v++) {
    lambda[v] = v == 0;
    for (int32_t i = 0; i < d; i++)
      lambda[v] +=
          l->gradients[lane][v][i] * (at->x[i][p] - ndls_mesh_vertex(at->mesh, *vertices)[i]);
  }
}

ndls_status ndls_average(const ndls_source *source, ndls_averaging how, const ndls_points *at,
                         double *const *fields) {
  shelf *s = NULL;
  NDLS_TRY(find_shelf(source, how, &s));
  NDLS_TRY(fill_shelf(source, how, at->count, at->cell, s));
  ndls_fit_watcher *const watcher = at->context->fits->watcher;
  if (watcher) watcher->has_averaged = true;
  locator l = {0};
  for (int32_t p = 0; p < at->count; p++) {
    const kept_cell *const kept = &s->cells[at->cell[p]];
    if (kept->state != FITTED) continue;
    const bool is_accepted = !how.accepts || how.accepts(kept->fit);
    double lambda[4];
    locate(at, p, &l, lambda);
    if (is_accepted) ndls_fit_evaluate(kept->fit, lambda, fields, p);
    if (watcher) watcher->see(watcher, source, is_accepted ? kept->fit : NULL, p);
  }
  return NDLS_OK;
}

int32_t ndls_fields_of_terms(int32_t dimension, const ndls_terms *terms, double **fields) {
  int32_t count = 0;
  for (int32_t i = 0; i < dimension; i++) {
    for (int32_t j = 0; j <= i; j++) fields[count++] = terms->A[i][j];
  }
  for (int32_t i = 0; i < dimension; i++) fields[count++] = terms->b[i];
  fields[count++] = terms->c;
  fields[count++] = terms->f;
  return count;
}

static void symmetrize(const ndls_points *at, const ndls_terms *t) {
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t j = 0; j < i; j++) {
      for (int32_t p = 0; p < at->count; p++)
        t->A[i][j][p] = t->A[j][i][p] = 0.5 * (t->A[i][j][p] + t->A[j][i][p]);
    }
  }
}

typedef struct terms_callback {
  ndls_terms_call call;
  const void *data;
} terms_callback;

static ndls_status sample_terms(const ndls_source *self, const ndls_points *at,
                                double *const *fields) {
  const terms_callback *const callback = self->data;
  const int32_t d = at->dimension;
  ndls_terms terms;
  double *own[NDLS_MOST_FIELDS] = {NULL};
  NDLS_TRY(ndls_terms_allocate(at->context, at->count, &terms));
  NDLS_TRY(callback->call(callback->data, at, self->index, &terms));
  symmetrize(at, &terms);
  const int32_t count = ndls_fields_of_terms(d, &terms, own);
  for (int32_t i = 0; i < count; i++) {
    const char *const name = i == count - 1      ? "f"
                             : i == count - 2    ? "c"
                             : i < count - 2 - d ? "A"
                                                 : "b";
    NDLS_TRY(ndls_require_finite(at, name, own[i]));
    memcpy(fields[i], own[i], (size_t)at->count * sizeof(double));
  }
  return NDLS_OK;
}

/* The fit may pass what is semi-definite. The upper triangle still has the samples. */
static void complete_diffusion(const ndls_points *at, const ndls_terms *t, double *const *sampled) {
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t j = 0; j < i; j++) {
      for (int32_t p = 0; p < at->count; p++) {
        if (t->A[i][j][p] == 0 && t->A[j][i][p] == 0) continue;
        const double before = sqrt(fabs(sampled[i][p])) * sqrt(fabs(sampled[j][p]));
        const double most = sqrt(fabs(t->A[i][i][p])) * sqrt(fabs(t->A[j][j][p]));
        if (fabs(t->A[i][j][p]) > most && fabs(t->A[j][i][p]) <= (1 + ROUNDING) * before)
          t->A[i][j][p] = copysign(most, t->A[i][j][p]);
        t->A[j][i][p] = t->A[i][j][p];
      }
    }
  }
}

static ndls_source source_of_terms(const terms_callback *callback, int32_t index,
                                   const ndls_form *form, const ndls_points *at) {
  const int32_t d = at->dimension, entries = d * (d + 1) / 2;
  ndls_source source = {sample_terms,
                        callback,
                        index,
                        entries + d + 2,
                        .drift = ((1U << d) - 1) << entries,
                        .reaction = 1U << (entries + d),
                        .mesh = at->mesh,
                        .time = at->time,
                        .form = form};
  for (int32_t i = 0; i < d; i++) source.diffusion |= 1U << (i * (i + 3) / 2);
  source.one_signed = source.diffusion | source.reaction;
  return source;
}

ndls_status ndls_call_for_terms(const ndls_terms_pass *pass, ndls_terms_call call, const void *data,
                                int32_t index, const ndls_points *at, const ndls_terms *terms) {
  const uint64_t lookups = ndls_lookup_count();
  NDLS_TRY(call(data, at, index, terms));
  /* Points that stand in for those of another mesh serve only to find a first iterate. */
  if (ndls_lookup_count() == lookups || at->mesh != pass->cells.mesh) return NDLS_OK;
  const terms_callback callback = {call, data};
  const ndls_source source = source_of_terms(&callback, index, pass->form, at);
  ndls_averaging how = {.key = data, .is_steady = pass->form->terms_stay};
  if (pass->degree == NDLS_CENTROID_RULE) how.care = NDLS_GLANCE;
  if (pass->degree == NDLS_RULE_OF_MEANS) how.care = NDLS_MEANS;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  double *fields[NDLS_MOST_FIELDS], *diagonal[3];
  for (int32_t i = 0; i < at->dimension; i++) {
    NDLS_SCRATCH(at->context, diagonal[i], at->count);
    memcpy(diagonal[i], terms->A[i][i], (size_t)at->count * sizeof(double));
  }
  symmetrize(at, terms);
  ndls_fields_of_terms(at->dimension, terms, fields);
  NDLS_TRY(ndls_average(&source, how, at, fields));
  complete_diffusion(at, terms, diagonal);
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}
