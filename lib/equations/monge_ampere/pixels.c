/* A density that reads tables has a fit in the cells where it does not depend on the iterate. To
 * tell those, it is fitted at the iterate and beside it. */
#include <string.h>

#include "equations/monge_ampere/monge_ampere.h"
#include "form/pixels/averages.h"

static const double NUDGE = 1e-3;

static ndls_status nudge(const ndls_points *at, const double **values) {
  double *moved = NULL;
  NDLS_SCRATCH(at->context, moved, at->count);
  for (int32_t q = 0; q < at->count; q++) moved[q] = (1 + NUDGE) * (*values)[q] + NUDGE;
  *values = moved;
  return NDLS_OK;
}

static ndls_status sample_density(const ndls_source *self, const ndls_points *at,
                                  double *const *fields) {
  ndls_state states[2] = {*at->iterate, *at->iterate};
  NDLS_TRY(nudge(at, &states[1].u));
  for (int32_t i = 0; i < at->dimension; i++) NDLS_TRY(nudge(at, &states[1].sigma[i]));
  for (int32_t k = 0; k < 2; k++) {
    ndls_density density;
    NDLS_TRY(ndls_call_density(self->data, at, &states[k], &density));
    memcpy(fields[k], density.f, (size_t)at->count * sizeof(double));
  }
  return ndls_require_density(at, "f", fields[0], ", so no convex function has that determinant");
}

static bool is_the_same_beside(const ndls_fit *fit) {
  bool is_same = true;
  for (int32_t k = 0; k < NDLS_MOST_MONOMIALS; k++)
    is_same &= fit->fields[0].coefficients[k] == fit->fields[1].coefficients[k];
  return is_same;
}

ndls_status ndls_average_determinant(const ndls_monge_ampere *equation,
                                     const ndls_linearization *batch, double *f) {
  const ndls_points *const at = batch->at;
  const ndls_form *const form = batch->pass->form;
  if (at->mesh != batch->pass->cells.mesh) return NDLS_OK;
  const ndls_source source = {
      sample_density,   equation,         .field_count = 2, .one_signed = 3,
      .mesh = at->mesh, .time = at->time, .form = form,     .iterate = form->iterate};
  return ndls_average(&source, (ndls_averaging){equation, .accepts = is_the_same_beside}, at,
                      (double *[]){f, f});
}
