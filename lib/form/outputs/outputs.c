/* The kinds of outputs, and those that need no quadrature. */
#include "form/outputs/outputs.h"

#include <string.h>

#include "base/parallel.h"
#include "form/outputs/states.h"
#include "mesh/geometry.h"
#include "mesh/periodic/periodic.h"
#include "mesh/search/gap.h"

const char *ndls_quantity_name(ndls_quantity quantity) {
  static const char *const names[NDLS_OUTPUT_KINDS] = {"probes", "gradients", "integrals",
                                                       "fluxes", "constant",  "cost"};
  for (int32_t kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    if ((int)quantity == 1 << kind) return names[kind];
  }
  return NULL;
}

ndls_status ndls_find_spots(const ndls_mesh *mesh, int64_t count, const double *points,
                            ndls_spot **spots) {
  ndls_context *const context = mesh->object.context;
  const int64_t d = mesh->dimension;
  if (count == 0) return NDLS_OK;
  double *x = NULL;
  ndls_remote *cells = NULL;
  NDLS_SCRATCH(context, *spots, count);
  NDLS_SCRATCH(context, x, count * d);
  NDLS_SCRATCH(context, cells, count);
  memcpy(x, points, count * d * sizeof *x);
  for (int64_t p = 0; p < count; p++) ndls_wrap_point(mesh, x + p * d);
  NDLS_TRY(ndls_mesh_locate_in(mesh, NDLS_TRUE_DOMAIN, context->rank == 0 ? (int32_t)count : 0, x,
                               cells));
  NDLS_TRY(ndls_broadcast(context, cells, count * sizeof *cells));
  for (int64_t p = 0; p < count; p++) {
    ndls_spot *const spot = &(*spots)[p];
    spot->is_inside = cells[p].rank >= 0;
    spot->cell = cells[p].rank == context->rank ? cells[p].index : -1;
    if (spot->cell >= 0)
      ndls_mesh_barycentric(mesh, spot->cell, x + p * d, spot->lambda, spot->gradients);
  }
  return NDLS_OK;
}

double ndls_box_diameter(const ndls_mesh *mesh) {
  double diameter = 0;
  for (int32_t i = 0; i < mesh->dimension; i++)
    diameter = hypot(diameter, mesh->upper[i] - mesh->lower[i]);
  return diameter;
}

ndls_form ndls_stationary_form(const ndls_form *form, const ndls_solution *solution) {
  ndls_form copy = ndls_form_at(form, solution);
  copy.stack[NDLS_TIME].ops = copy.stack[NDLS_BOUNDS].ops = NULL;
  copy.derivative = (ndls_time_derivative){0};
  copy.time = solution->time;
  return copy;
}

ndls_status ndls_subject_of(const ndls_outputs *outputs, const ndls_form *form, bool is_steady,
                            const ndls_solution *solution, ndls_subject *subject) {
  *subject = (ndls_subject){outputs, solution, ndls_stationary_form(form, solution),
                            .is_steady = is_steady};
  subject->is_steady &= !ndls_has_trait(form, NDLS_ACTIVE_SET | NDLS_SEEKS_SIGMA);
  for (int32_t node = 0; node < solution->space->nodes[NDLS_FIELD_U].halo.owned; node++)
    subject->height = ndls_larger(subject->height, fabs(solution->values[NDLS_FIELD_U][node]));
  NDLS_TRY(ndls_allreduce(solution->object.context, &subject->height, 1, MPI_DOUBLE, MPI_MAX));
  subject->slope = subject->height / ndls_box_diameter(solution->space->mesh);
  return ndls_find_spots(solution->space->mesh, outputs->counts[NDLS_PROBES], outputs->points,
                         &subject->spots);
}

static ndls_status read_probes(const ndls_subject *subject, bool of_gradient, ndls_sum *sums) {
  const ndls_solution *const solution = subject->solution;
  const int32_t count = subject->outputs->counts[NDLS_PROBES];
  const int32_t each = of_gradient ? solution->space->mesh->dimension : 1;
  double *values = NULL;
  NDLS_SCRATCH(solution->object.context, values, (int64_t)count * each);
  for (int64_t p = 0; p < count; p++) {
    ndls_spot *const spot = &subject->spots[p];
    if (spot->cell < 0) continue;
    ndls_point_values found = {.u = ndls_u_in_cell(solution, spot->cell, spot->lambda)};
    ndls_sigma_in_cell(solution, spot->cell, spot->lambda, spot->gradients, &found);
    memcpy(values + p * each, of_gradient ? found.sigma : &found.u, each * sizeof *values);
  }
  NDLS_TRY(ndls_allreduce(solution->object.context, values, count * each, MPI_DOUBLE, MPI_SUM));
  for (int32_t i = 0; i < count * each; i++)
    sums[i] = (ndls_sum){subject->spots[i / each].is_inside ? values[i] : NAN, 0,
                         of_gradient ? subject->slope : subject->height};
  return NDLS_OK;
}

/* The constant is a weighted mean of f. */
static ndls_status read_constant(const ndls_subject *subject, ndls_sum *sum) {
  const ndls_mesh *const mesh = subject->solution->space->mesh;
  ndls_terms_pass pass;
  *sum = (ndls_sum){.value = subject->solution->constant};
  NDLS_TRY(ndls_terms_begin(&subject->form, mesh, NDLS_CENTROID_RULE, &pass));
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_evaluate(&pass));
    for (int32_t p = 0; p < pass.cells.batch.points.count; p++)
      sum->size += ndls_point_weight(&pass.cells, p) / mesh->measure * fabs(pass.terms.f[p]);
  }
  return ndls_allreduce(mesh->object.context, &sum->size, 1, MPI_DOUBLE, MPI_SUM);
}

/* A map that moves nothing has no size of its own, so a tenth of the way across stands in. */
static ndls_status read_cost(const ndls_subject *subject, ndls_sum *sum) {
  const double way = ndls_box_diameter(subject->solution->space->mesh) / 10;
  *sum = (ndls_sum){.size = way * way};
  return subject->outputs->cost(subject->outputs->transport, subject->solution, &sum->value);
}

static ndls_status read_one(const ndls_subject *subject, ndls_output_kind kind, int32_t index,
                            ndls_sum *sum) {
  if (kind == NDLS_INTEGRALS) return ndls_read_integral(subject, index, sum);
  if (kind == NDLS_FLUXES) return ndls_read_flux(subject, index, sum);
  return kind == NDLS_COST ? read_cost(subject, sum) : read_constant(subject, sum);
}

ndls_status ndls_read_outputs(const ndls_subject *subject, ndls_output_kind kind, ndls_sum *sums) {
  ndls_context *const context = subject->solution->object.context;
  const int32_t count = subject->outputs->counts[kind];
  if (count > 0 && kind <= NDLS_GRADIENTS)
    return read_probes(subject, kind == NDLS_GRADIENTS, sums);
  for (int32_t i = 0; i < count; i++) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(read_one(subject, kind, i, &sums[i]));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}

ndls_status ndls_load_output(const ndls_subject *subject, ndls_output_kind kind, int32_t index,
                             double weight, double *load) {
  const ndls_space *const space = subject->solution->space;
  const ndls_mark mark = ndls_scratch_mark(space->object.context);
  if (kind == NDLS_INTEGRALS) NDLS_TRY(ndls_load_integral(subject, index, weight, load));
  if (kind == NDLS_FLUXES) NDLS_TRY(ndls_load_flux(subject, index, weight, load));
  ndls_scratch_release(space->object.context, mark);
  if (kind > NDLS_GRADIENTS) return NDLS_OK;
  const int32_t each = kind == NDLS_GRADIENTS ? space->mesh->dimension : 1;
  const ndls_spot *const spot = &subject->spots[index / each];
  double slope[3] = {0};
  if (kind == NDLS_GRADIENTS) slope[index % each] = weight;
  if (spot->cell >= 0)
    ndls_add_point_load(space, spot->cell, spot->lambda, kind == NDLS_PROBES ? weight : 0, slope,
                        load);
  return NDLS_OK;
}
