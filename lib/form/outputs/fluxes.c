/* ∫ n·A∇u over some sides, on the true boundary, and its derivative. */
#include <math.h>

#include "base/parallel.h"
#include "form/forward/forward.h"
#include "form/outputs/outputs.h"
#include "form/outputs/states.h"
#include "mesh/curved/facet.h"

typedef struct flux {
  const ndls_subject *subject;
  const ndls_side_set *sides;
  ndls_cubature cubature;
  ndls_states states;
  ndls_terms terms;
  double *load;       /* NULL, or gains the derivative */
  double conductance; /* ∫ |An| on this rank */
} flux;

static void find_conormal(const flux *f, int32_t p, double conormal[3]) {
  const ndls_points *const at = &f->cubature.placed.batch.points;
  conormal[0] = conormal[1] = conormal[2] = 0;
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t j = 0; j < at->dimension; j++)
      conormal[i] += (f->terms.A[i][j][p] + f->terms.A[j][i][p]) / 2 * at->normal[j][p];
  }
}

static ndls_status find_density(void *user, double *values) {
  flux *const f = user;
  NDLS_TRY(ndls_states_load_terms(&f->states, &f->terms));
  for (int32_t p = 0; p < f->cubature.placed.batch.points.count; p++) {
    double conormal[3];
    find_conormal(f, p, conormal);
    for (int32_t i = 0; i < 3; i++) values[p] += conormal[i] * f->states.own.sigma[i][p];
  }
  return NDLS_OK;
}

static ndls_status visit(void *user, const double *weights) {
  flux *const f = user;
  const ndls_placement *const placed = &f->cubature.placed;
  NDLS_TRY(ndls_states_load_terms(&f->states, &f->terms));
  for (int32_t p = 0; p < placed->batch.points.count; p++) {
    double conormal[3];
    find_conormal(f, p, conormal);
    for (int32_t i = 0; i < 3; i++) conormal[i] *= weights[p];
    f->conductance += ndls_length(conormal);
    if (f->load)
      ndls_add_point_load(f->subject->solution->space, placed->batch.cell[p], placed->lambda[p], 0,
                          conormal, f->load);
  }
  return NDLS_OK;
}

static ndls_status begin(const ndls_subject *subject, int32_t index, flux *f) {
  const ndls_space *const space = subject->solution->space;
  ndls_cubature *const cubature = &f->cubature;
  *f = (flux){subject, .sides = &subject->outputs->sides[index]};
  NDLS_TRY(
      ndls_cubature_begin(space->mesh, f->sides, 2 * space->degree, subject->form.time, cubature));
  cubature->name = "the density of a flux";
  cubature->density = find_density;
  cubature->user = f;
  NDLS_TRY(ndls_terms_allocate(space->object.context, cubature->placed.batch.capacity, &f->terms));
  return ndls_states_begin(&subject->form, subject->solution, &cubature->placed, &f->states);
}

/* With the sign of n·A∇p. */
static ndls_status read_outflow(const ndls_subject *subject, int32_t index, ndls_sum *sum) {
  double outflow = 0;
  NDLS_TRY(ndls_forward_find_outflow(&subject->form, subject->solution,
                                     &subject->outputs->sides[index], &outflow));
  *sum = (ndls_sum){0 - outflow, .size = fabs(outflow)};
  return NDLS_OK;
}

ndls_status ndls_read_flux(const ndls_subject *subject, int32_t index, ndls_sum *sum) {
  if (ndls_has_trait(&subject->form, NDLS_IS_FORWARD)) return read_outflow(subject, index, sum);
  const ndls_solution *const solution = subject->solution;
  const int32_t node_count = solution->space->nodes[NDLS_FIELD_U].halo.count;
  flux f;
  double *load = NULL, correction = 0;
  NDLS_TRY(begin(subject, index, &f));
  NDLS_TRY(ndls_cubature_sum(&f.cubature, subject->outputs->tolerance, sum));
  NDLS_TRY(ndls_cubature_sweep(&f.cubature, visit, &f));
  NDLS_SCRATCH(solution->object.context, load, node_count);
  NDLS_TRY(ndls_correct_flux(subject, f.sides, load, &correction));
  for (int32_t node = 0; node < node_count; node++)
    correction += load[node] * solution->values[NDLS_FIELD_U][node];
  double sums[2] = {correction, f.conductance};
  NDLS_TRY(ndls_allreduce(solution->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  sum->value += sums[0];
  sum->size = fmax(sum->size, sums[1] * subject->slope);
  return NDLS_OK;
}

ndls_status ndls_load_flux(const ndls_subject *subject, int32_t index, double weight,
                           double *load) {
  const int32_t node_count = subject->solution->space->nodes[NDLS_FIELD_U].halo.count;
  flux f;
  double offset = 0;
  NDLS_TRY(begin(subject, index, &f));
  NDLS_SCRATCH(subject->solution->object.context, f.load, node_count);
  NDLS_TRY(ndls_cubature_sweep(&f.cubature, visit, &f));
  NDLS_TRY(ndls_correct_flux(subject, f.sides, f.load, &offset));
  for (int32_t node = 0; node < node_count; node++) load[node] += weight * f.load[node];
  return NDLS_OK;
}
