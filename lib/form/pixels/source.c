#include "form/pixels/source.h"

#include <string.h>

#include "mesh/curved/curved.h"
#include "mesh/geometry.h"

ndls_status ndls_sampler_begin(const ndls_source *source, const ndls_part *parts, int32_t capacity,
                               ndls_sampler *sampler) {
  ndls_context *const context = source->mesh->object.context;
  *sampler = (ndls_sampler){.source = source, .parts = parts};
  NDLS_TRY(ndls_batch_init_on(source->mesh, capacity, source->time, &sampler->batch));
  NDLS_SCRATCH(context, sampler->owners, 2 * (int64_t)capacity);
  sampler->facets = sampler->owners + capacity;
  NDLS_SCRATCH(context, sampler->lambda, capacity);
  NDLS_SCRATCH(context, sampler->weights, (1 + (int64_t)source->field_count) * capacity);
  for (int64_t f = 0; f < source->field_count; f++)
    sampler->fields[f] = sampler->weights + (1 + f) * capacity;
  if (source->form)
    NDLS_TRY(ndls_offer_inputs(source->form, source->mesh, &sampler->batch, &sampler->inputs));
  if (!source->iterate) return NDLS_OK;
  sampler->batch.points.iterate = &sampler->iterate.state;
  return ndls_samples_allocate(source->iterate, capacity, &sampler->iterate);
}

static void sample_solution(const ndls_sampler *sampler, int32_t first, int32_t end,
                            const ndls_samples *samples) {
  const ndls_mesh *const mesh = sampler->source->mesh;
  const int32_t d = mesh->dimension, cell = sampler->batch.cell[first];
  double gradients[4][3];
  ndls_cell_gradients(d, mesh->coordinates, ndls_mesh_cell(mesh, cell), gradients);
  for (int32_t p = first; p < end; p++) {
    ndls_point_values values = {.u = ndls_u_in_cell(samples->solution, cell, sampler->lambda[p])};
    ndls_sigma_in_cell(samples->solution, cell, sampler->lambda[p], gradients, &values);
    samples->u[p] = values.u;
    for (int32_t i = 0; i < d; i++) {
      samples->sigma[i][p] = values.sigma[i];
      for (int32_t j = 0; j < d; j++) samples->grad_sigma[i][j][p] = values.grad_sigma[i * d + j];
    }
  }
}

/* By offsets from a vertex of the part, so that a constant coordinate stays exact. */
static void place_run(const ndls_sampler *sampler, int32_t first, int32_t end) {
  const ndls_mesh *const mesh = sampler->source->mesh;
  const ndls_batch *const batch = &sampler->batch;
  const ndls_part part = sampler->parts[sampler->owners[first]];
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, part.cell);
  const int32_t tag =
      ndls_label_tag(mesh->labels, part.facet == NDLS_WHOLE_CELL
                                       ? mesh->cell_data[part.cell].label
                                       : mesh->cell_data[part.cell].facet_labels[part.facet]);
  const double h = ndls_cell_diameter(d, mesh->coordinates, vertices);
  for (int32_t i = 0; i < d; i++) {
    const double origin = ndls_mesh_vertex(mesh, vertices[ndls_part_vertex(part, 0)])[i];
    double offsets[4] = {0};
    for (int32_t v = 0; v <= d; v++) offsets[v] = ndls_mesh_vertex(mesh, vertices[v])[i] - origin;
    for (int32_t p = first; p < end; p++) {
      const double *const l = sampler->lambda[p];
      batch->x[i][p] = origin + (l[1] * offsets[1] + l[2] * offsets[2] + l[3] * offsets[3]);
    }
  }
  for (int32_t p = first; p < end; p++) {
    batch->tag[p] = tag;
    batch->cell[p] = part.cell;
    batch->h[p] = h;
    sampler->facets[p] = part.facet;
  }
}

ndls_status ndls_sampler_call(ndls_sampler *sampler) {
  const ndls_source *const source = sampler->source;
  const ndls_batch *const batch = &sampler->batch;
  const int32_t count = batch->points.count;
  for (int32_t first = 0, end = 0; first < count; first = end) {
    end = ndls_end_of_run(sampler, first);
    place_run(sampler, first, end);
    for (int32_t i = 0; i < batch->points.input_count; i++)
      sample_solution(sampler, first, end, &sampler->inputs[i]);
    if (source->iterate) sample_solution(sampler, first, end, &sampler->iterate);
  }
  if (sampler->facets[0] != NDLS_WHOLE_CELL)
    NDLS_TRY(ndls_mesh_true_boundary(source->mesh, count, batch->cell, sampler->facets, batch->x,
                                     batch->normal));
  for (int32_t f = 0; f < source->field_count; f++)
    memset(sampler->fields[f], 0, (size_t)count * sizeof(double));
  const ndls_mark mark = ndls_scratch_mark(batch->points.context);
  NDLS_TRY(source->call(source, &batch->points, sampler->fields));
  ndls_scratch_release(batch->points.context, mark);
  return NDLS_OK;
}

ndls_status ndls_parts_of_cells(ndls_context *context, ndls_selection cells, ndls_part **parts) {
  NDLS_SCRATCH(context, *parts, cells.count);
  for (int32_t i = 0; i < cells.count; i++)
    (*parts)[i] = (ndls_part){cells.cells ? cells.cells[i] : i, NDLS_WHOLE_CELL};
  return NDLS_OK;
}

/* With room for a callback that fills derivatives unasked. */
static ndls_status values_around(const ndls_points *at, double *u, ndls_values *values) {
  double *spare = NULL;
  NDLS_SCRATCH(at->context, spare, at->count);
  values->u = u;
  for (int32_t i = 0; i < 3; i++)
    values->gradient[i] = values->hessian[i][0] = values->hessian[i][1] = values->hessian[i][2] =
        spare;
  return NDLS_OK;
}

static ndls_status call_function(const ndls_source *self, const ndls_points *at,
                                 double *const *fields) {
  const ndls_named_function *const function = self->data;
  ndls_values out;
  NDLS_TRY(values_around(at, fields[0], &out));
  NDLS_TRY_CALLBACK(at, function->name, function->values(at, &out, function->user));
  return ndls_require_finite(at, function->name, fields[0]);
}

ndls_source ndls_source_of_function(const ndls_named_function *function, const ndls_mesh *mesh,
                                    double time) {
  return (ndls_source){call_function, function, .field_count = 1, .mesh = mesh, .time = time};
}

static ndls_status call_bound(const ndls_source *self, const ndls_points *at,
                              double *const *fields) {
  ndls_values out;
  NDLS_TRY(values_around(at, fields[0], &out));
  NDLS_FOR_STACK(self->form, limit, self->form, (ndls_bound_kind)self->index, at, out);
  return NDLS_OK;
}

ndls_source ndls_source_of_bound(const ndls_form *form, const ndls_mesh *mesh,
                                 ndls_bound_kind kind) {
  return (ndls_source){call_bound,   .index = (int32_t)kind, .field_count = 1,
                       .mesh = mesh, .time = form->time,     .form = form};
}
