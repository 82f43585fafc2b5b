#include "form/projection/pixels.h"

#include <math.h>

#include "base/parallel.h"
#include "form/pixels/walk.h"

/* Each rank has its own number of pixels. So for a collective function, the ranks announce each
 * call, and those that are done join in without points. */
typedef struct caller {
  const ndls_function *f;
  ndls_status status; /* after a failure, this rank must not communicate */
} caller;

static int call_in_step(const ndls_points *at, ndls_values *out, void *user) {
  caller *const c = user;
  if (c->status != NDLS_OK) return 0; /* probes go on after a value that is not admissible */
  c->status = ndls_allreduce(at->context, &(bool){true}, 1, MPI_C_BOOL, MPI_LOR);
  if (c->status != NDLS_OK) return 1;
  const int64_t failures = at->context->failure_count;
  c->status = ndls_callback_status(at, c->f->name, c->f->values(at, out, c->f->user), failures);
  return c->status != NDLS_OK;
}

static ndls_status wait_for_others(const ndls_function *f, const ndls_mesh *mesh) {
  ndls_batch empty;
  NDLS_TRY(ndls_batch_init_on(mesh, 0, f->time, &empty));
  for (bool is_called = f->is_collective; is_called;) {
    is_called = false;
    NDLS_TRY(ndls_allreduce(mesh->object.context, &is_called, 1, MPI_C_BOOL, MPI_LOR));
    if (is_called) NDLS_TRY(ndls_batch_call(&empty, f->name, f->values, f->user, 0));
  }
  return NDLS_OK;
}

typedef struct integrator {
  const ndls_basis *basis;
  ndls_moments *moments;
  double largest;
} integrator;

static void note_size(const ndls_sampler *s, int32_t cell, int32_t first, int32_t end, void *user) {
  integrator *const in = user;
  (void)cell;
  for (int32_t p = first; p < end; p++) in->largest = fmax(in->largest, fabs(s->fields[0][p]));
}

static void add_run(const ndls_sampler *s, int32_t cell, int32_t first, int32_t end, void *user) {
  const integrator *const in = user;
  double *const products = in->moments->products + (int64_t)cell * in->basis->size;
  for (int32_t p = first; p < end; p++) {
    const double value = s->fields[0][p] / in->moments->unit, weighted = s->weights[p] * value;
    if (value == 0) continue;
    double shapes[NDLS_MAX_BASIS_SIZE];
    ndls_basis_evaluate(in->basis, s->lambda[p], shapes, NULL, NULL);
    in->moments->squares[cell] += weighted * value;
    for (int32_t i = 0; i < in->basis->size; i++) products[i] += weighted * shapes[i];
  }
}

/* Clears the moments of the cells that have pixels, and gives the others a unit that suits all. */
static ndls_status make_room(const ndls_walk *walk, integrator *in) {
  ndls_moments *const moments = in->moments;
  for (int32_t cell = 0; cell < walk->count; cell++) {
    if (moments->squares[cell] > 0) in->largest = fmax(in->largest, moments->unit);
  }
  NDLS_TRY(
      ndls_allreduce(walk->source->mesh->object.context, &in->largest, 1, MPI_DOUBLE, MPI_MAX));
  const double ratio = in->largest > moments->unit ? moments->unit / in->largest : 1;
  if (in->largest > 0) moments->unit = in->largest;
  for (int64_t cell = 0; cell < walk->count; cell++) {
    const double factor = walk->grains[cell].lookup_count > 0 ? 0 : ratio;
    moments->squares[cell] *= factor * factor;
    for (int32_t i = 0; i < in->basis->size; i++)
      moments->products[cell * in->basis->size + i] *= factor;
  }
  return NDLS_OK;
}

ndls_status ndls_mend_moments(const ndls_space *space, const ndls_function *f, bool has_read,
                              ndls_moments *moments) {
  const ndls_mesh *const mesh = space->mesh;
  ndls_context *const context = mesh->object.context;
  NDLS_TRY(ndls_allreduce(context, &has_read, 1, MPI_C_BOOL, MPI_LOR));
  if (!has_read) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(context);
  caller c = {f, NDLS_OK};
  ndls_named_function function = {f->name, f->values, f->user};
  if (f->is_collective) function = (ndls_named_function){f->name, call_in_step, &c};
  const ndls_source source = ndls_source_of_function(&function, mesh, f->time);
  integrator in = {&space->nodes[NDLS_FIELD_U].basis, moments, 0};
  ndls_part *parts = NULL;
  ndls_walk walk;
  NDLS_TRY(ndls_parts_of_cells(context, (ndls_selection){.count = mesh->cell_count}, &parts));
  NDLS_TRY(ndls_walk_begin(&source, mesh->cell_count, parts, &walk));
  NDLS_TRY(c.status);
  NDLS_TRY(ndls_walk_pixels(&walk, 0, note_size, &in));
  NDLS_TRY(wait_for_others(f, mesh));
  NDLS_TRY(make_room(&walk, &in));
  /* A table is itself of degree 2 on a pixel in the plane. */
  NDLS_TRY(ndls_walk_pixels(&walk, space->degree + 2, add_run, &in));
  NDLS_TRY(wait_for_others(f, mesh));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
