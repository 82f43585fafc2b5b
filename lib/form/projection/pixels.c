#include "form/projection/pixels.h"

#include <math.h>

#include "base/parallel.h"
#include "form/pixels/walk.h"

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

ndls_status ndls_mend_moments(const ndls_space *space, const ndls_function *f,
                              ndls_moments *moments) {
  const ndls_mesh *const mesh = space->mesh;
  ndls_context *const context = mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_named_function function = {f->name, f->values, f->user};
  const ndls_source source = ndls_source_of_function(&function, mesh, f->time);
  const ndls_selection cells = {.count = ndls_tables_exist() ? mesh->cell_count : 0};
  integrator in = {&space->nodes[NDLS_FIELD_U].basis, moments, 0};
  ndls_part *parts = NULL;
  ndls_walk walk;
  NDLS_TRY(ndls_parts_of_cells(context, cells, &parts));
  NDLS_TRY(ndls_walk_begin(&source, cells.count, parts, &walk));
  NDLS_TRY(ndls_walk_pixels(&walk, 0, note_size, &in));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (moments->squares[cell] > 0) in.largest = fmax(in.largest, moments->unit);
  }
  NDLS_TRY(ndls_allreduce(context, &in.largest, 1, MPI_DOUBLE, MPI_MAX));
  const double ratio = in.largest > moments->unit ? moments->unit / in.largest : 1;
  if (in.largest > 0) moments->unit = in.largest;
  for (int64_t cell = 0; cell < mesh->cell_count; cell++) {
    const double factor = cells.count > 0 && walk.grains[cell].lookup_count > 0 ? 0 : ratio;
    moments->squares[cell] *= factor * factor;
    for (int32_t i = 0; i < in.basis->size; i++)
      moments->products[cell * in.basis->size + i] *= factor;
  }
  /* A table is itself of degree 2 on a pixel in the plane. */
  NDLS_TRY(ndls_walk_pixels(&walk, space->degree + 2, add_run, &in));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
