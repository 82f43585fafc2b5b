#include "form/pullback/bends.h"

#include <math.h>

#include "form/outputs/outputs.h"

/* The bend is this share of the Hessian, which counts as at least that share of its usual size. The
 * terms vanish with the error, so three digits of them will do. */
static const double SHARE = 1e-3;

static double trace_at(int32_t d, const ndls_terms *terms, int32_t p) {
  double trace = 0;
  for (int32_t i = 0; i < d; i++) trace += terms->A[i][i][p];
  return trace;
}

/* Fills the A of `bent` with the new Hessian at point p, and its f with the bend. */
static void bend_point(const ndls_sink *sink, const ndls_points *at, const ndls_state *state,
                       const ndls_terms *factors, int32_t p, const ndls_terms *bent) {
  const int32_t d = at->dimension;
  const double length = ndls_box_diameter(at->mesh);
  double size = SHARE * (sink->height > 0 ? sink->height : 1) / length / length;
  for (int32_t k = 0; k < d * d; k++) size = fmax(size, fabs(state->grad_sigma[k / d][k % d][p]));
  int32_t r = 0;
  while (r + 1 < sink->rows && trace_at(d, &factors[r], p) == 0) r++;
  const double trace = trace_at(d, &factors[r], p);
  bent->f[p] = SHARE * size;
  for (int32_t k = 0; k < d * d; k++)
    bent->A[k / d][k % d][p] =
        state->grad_sigma[k / d][k % d][p] +
        (trace != 0 ? factors[r].A[k / d][k % d][p] / trace * bent->f[p] : 0);
}

static ndls_status show_residual(const ndls_sink *sink, const ndls_points *at,
                                 const ndls_state *state, const ndls_terms *factors,
                                 const double *bends, double sign) {
  ndls_terms *shown = NULL;
  NDLS_TRY(ndls_sink_factors(sink, at, &shown));
  for (int32_t r = 0; r < sink->rows; r++) {
    for (int32_t p = 0; p < at->count; p++)
      ndls_add_factors(at->dimension, state, p,
                       sign * trace_at(at->dimension, &factors[r], p) / bends[p], &shown[r]);
  }
  return ndls_sink_show(sink, at, (ndls_pullback){NDLS_DATUM_TERMS, .state = state}, shown);
}

ndls_status ndls_show_as_bends(const ndls_sink *sink, const ndls_points *at,
                               const ndls_state *state, const ndls_terms *factors) {
  const int32_t d = at->dimension;
  ndls_terms bent;
  ndls_state moved = *state;
  NDLS_TRY(ndls_terms_allocate(at->context, at->count, &bent));
  for (int32_t p = 0; p < at->count; p++) bend_point(sink, at, state, factors, p, &bent);
  for (int32_t k = 0; k < d * d; k++) moved.grad_sigma[k / d][k % d] = bent.A[k / d][k % d];
  NDLS_TRY(show_residual(sink, at, &moved, factors, bent.f, 1));
  return show_residual(sink, at, state, factors, bent.f, -1);
}
