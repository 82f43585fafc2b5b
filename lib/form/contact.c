/* The residual is max(min(F, κ (u − obstacle)), κ (u − ceiling)). Any κ > 0 gives the same
 * equation. Here it is the size of the operator on functions that vary over one cell, so that the
 * branches compare in any units. */
#include "form/contact.h"

#include <string.h>

#include "element/symmetric.h"

/* Bounds that cross by less than this share of their size touch. */
static const double ROUNDING = 1e-12;

const char *ndls_bound_name(ndls_side side) {
  return side == NDLS_OBSTACLE ? "the obstacle" : "the ceiling";
}

ndls_status ndls_bound_load(const ndls_form *form, ndls_side side, ndls_batch *batch) {
  const ndls_bound *const bound = &form->bounds[side];
  const ndls_points *const at = &batch->points;
  const double none = -ndls_bound_sign(side) * INFINITY;
  double *const values = batch->values.u;
  for (int32_t p = 0; p < at->count; p++) values[p] = bound->function ? 0 : none;
  if (!bound->function) return NDLS_OK;
  ndls_values out = batch->values; /* a copy, whose pointers the callback may advance */
  const int64_t failures = at->context->failure_count;
  const int result = bound->function(at, &out, bound->user);
  NDLS_TRY(ndls_callback_status(at, ndls_bound_name(side), result, failures));
  for (int32_t p = 0; p < at->count; p++) {
    if (isfinite(values[p]) || values[p] == none) continue;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE, "%s is %g at %s", ndls_bound_name(side),
                     values[p], ndls_points_text(at, p).text);
  }
  return NDLS_OK;
}

ndls_status ndls_contact_begin(ndls_terms_pass *pass) {
  if (!ndls_has_bounds(pass->form) || !pass->form->linearization.iterate) return NDLS_OK;
  const int64_t capacity = pass->cells.batch.capacity;
  NDLS_SCRATCH(pass->cells.mesh->object.context, pass->contact, (2 + NDLS_SIDES) * capacity);
  pass->stiffness = pass->contact + capacity;
  for (int64_t side = 0; side < NDLS_SIDES; side++)
    pass->bounds[side] = pass->contact + (2 + side) * capacity;
  return NDLS_OK;
}

ndls_status ndls_contact_load(ndls_terms_pass *pass) {
  ndls_batch *const batch = &pass->cells.batch;
  const ndls_points *const at = &batch->points;
  for (ndls_side side = NDLS_OBSTACLE; side < NDLS_SIDES; side++) {
    NDLS_TRY(ndls_bound_load(pass->form, side, batch));
    memcpy(pass->bounds[side], batch->values.u, at->count * sizeof(double));
  }
  for (int32_t p = 0; p < at->count; p++) {
    const double lower = pass->bounds[NDLS_OBSTACLE][p], upper = pass->bounds[NDLS_CEILING][p];
    if (lower <= upper + ROUNDING * fabs(upper)) continue;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE,
                     "the obstacle (%g) lies above the ceiling (%g) at %s", lower, upper,
                     ndls_points_text(at, p).text);
  }
  return NDLS_OK;
}

/* Σ ∇λ·A∇λ and Σ |b·∇λ| over the barycentric coordinates λ do not change with the axes. */
NDLS_INLINE void find_stiffness(int32_t d, const ndls_terms_pass *pass, const ndls_terms *t,
                                const ndls_pack *pack) {
  const double factor = 0.3 * pass->form->linearization.iterate->space->degree;
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    double slopes[4][3] = {{0}};
    for (int32_t k = 0; k < d * d; k++) {
      slopes[k / d][k % d] = factor * pack->inverse[k / d][k % d][l];
      slopes[d][k % d] -= slopes[k / d][k % d];
    }
    for (int32_t q = 0; q < pass->cells.rule.size; q++) {
      const int32_t p = (pack->offset + q) * NDLS_LANES + l;
      double sum = fabs(t->c[p] - pass->form->derivative.rate) + pass->form->derivative.rate;
      for (int32_t v = 0; v <= d; v++) {
        double diffusion = 0, drift = 0;
        for (int32_t i = 0; i < d; i++) {
          drift += t->b[i][p] * slopes[v][i];
          for (int32_t j = 0; j < d; j++) diffusion += slopes[v][i] * t->A[i][j][p] * slopes[v][j];
        }
        sum += fabs(diffusion) + fabs(drift);
      }
      pass->stiffness[p] = sum;
    }
  }
}

void ndls_contact_impose(const ndls_terms_pass *pass, const ndls_state *state,
                         const ndls_terms *terms, double *sides) {
  const ndls_points *const at = &pass->cells.batch.points;
  for (int32_t g = 0; g < pass->cells.pack_count; g++)
    NDLS_WITH_DIMENSION(at->dimension, find_stiffness, pass, terms, &pass->cells.packs[g]);
  ndls_terms_residual(at, terms, state, sides);
  for (int32_t p = 0; p < at->count; p++) {
    const double residual = sides[p], kappa = pass->stiffness[p];
    const double lower = pass->bounds[NDLS_OBSTACLE][p], upper = pass->bounds[NDLS_CEILING][p];
    sides[p] = kappa * (state->u[p] - lower) < residual   ? 1
               : kappa * (state->u[p] - upper) > residual ? -1
                                                          : 0;
    if (sides[p] == 0) continue;
    for (int32_t i = 0; i < at->dimension; i++) {
      for (int32_t j = 0; j < at->dimension; j++) terms->A[i][j][p] = 0;
      terms->b[i][p] = 0;
    }
    terms->c[p] = kappa;
    terms->f[p] = kappa * (sides[p] > 0 ? lower : upper);
  }
}
