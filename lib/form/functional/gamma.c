#include "form/functional/gamma.h"

#include <float.h>

#include "form/terms/eigenvalues.h"

/* Of a time step's inertia, which stands in for the stationary terms where they vanish. */
static const double LEAST_SHARE = 1e-6;
/* In contact the residual counts as this times k² (u − ψ) / h at degree k, which is near the weight
 * that the equation has beside it. Less lets u sag through the bound, and more stiffens cut cells.
 */
static const double CONTACT_FACTOR = 0.65;

/* 1 / x, and 0 for 0, in a form that vectorizes. */
NDLS_INLINE double reciprocal(double x) {
  return (x >= DBL_MIN ? 1.0 : 0.0) / (x >= DBL_MIN ? x : 1);
}

/* ‖A‖² / |tr A|, which is infinite where A has no trace but is not zero. No entry is squared as it
 * comes, so that any units will do. */
NDLS_INLINE double size_of_diffusion(ndls_symmetric a) {
  const double trace = fabs(ndls_trace(a));
  const ndls_symmetric unit = ndls_scaled(reciprocal(trace), a);
  const double entries = fabs(a.xx) + fabs(a.yy) + fabs(a.xy) + fabs(a.xz) + fabs(a.yz);
  const double traceless = entries > 0 ? INFINITY : 0;
  return trace * ndls_contract(unit, unit) + (trace > 0 ? 0 : traceless);
}

NDLS_INLINE double size_of_drift(int32_t d, const ndls_terms *t, int32_t p) {
  double sum = 0, square = 0;
  NDLS_UNROLL for (int32_t i = 0; i < d; i++) sum += fabs(t->b[i][p]);
  const double per_sum = reciprocal(sum);
  NDLS_UNROLL for (int32_t i = 0; i < d; i++) square +=
      (t->b[i][p] * per_sum) * (t->b[i][p] * per_sum);
  return sum * sqrt(square);
}

/* The size s of the stationary terms, which is 1 / γ without a time derivative. */
NDLS_INLINE void find_sizes(int32_t d, const ndls_terms_pass *equation, const ndls_terms *sized,
                            const double *h, double *size) {
  const ndls_terms t = *sized;
  const int32_t count = equation->cells.batch.points.count;
  if (ndls_has_trait(equation->form, NDLS_SIZED_BY_TRACE)) {
    NDLS_INDEPENDENT
    for (int32_t p = 0; p < count; p++) size[p] = ndls_trace(NDLS_SYMMETRIC_AT(d, t.A, p));
    return;
  }
  NDLS_INDEPENDENT
  for (int32_t p = 0; p < count; p++) size[p] = size_of_diffusion(NDLS_SYMMETRIC_AT(d, t.A, p));
  if (!equation->has_b && !equation->has_c) return;
  const double *const c = equation->terms.c, rate = equation->form->derivative.rate;
  NDLS_INDEPENDENT
  for (int32_t p = 0; p < count; p++)
    size[p] += h[p] * (size_of_drift(d, &t, p) + h[p] * fabs(c[p] - rate));
}

/* A time step takes √(s (s + h² rate)) for s. The equation for u then keeps its weight against
 * σ = ∇u however short the step. Under the usual s + h² rate each short step would smooth u a
 * little, and the error would grow with their number. */
NDLS_INLINE void add_inertia(int32_t count, double rate, const double *h, double *size) {
#pragma omp simd
  for (int32_t p = 0; p < count; p++) {
    const double inertia = h[p] * h[p] * rate, least = LEAST_SHARE * inertia;
    const double stationary = size[p] > least && size[p] < INFINITY ? size[p] : least;
    size[p] = stationary * sqrt(1 + inertia / stationary);
  }
}

static void size_contact(const ndls_terms_pass *equation, const double *h, double *size) {
  const double *const c = equation->terms.c, rate = equation->form->derivative.rate;
  const int32_t degree = equation->form->iterate->space->degree;
  const double share = 1 / (CONTACT_FACTOR * degree * degree);
  for (int32_t p = 0; p < equation->cells.batch.points.count; p++)
    size[p] = equation->contact[p] != 0 ? share * h[p] * h[p] * (c[p] - rate) : size[p];
}

NDLS_KERNEL static void normalize(const ndls_terms_pass *equation, const ndls_terms *sized,
                                  const double *h, double *gamma) {
  const ndls_form *const form = equation->form;
  const int32_t count = equation->cells.batch.points.count;
  NDLS_WITH_DIMENSION(equation->cells.mesh->dimension, find_sizes, equation, sized, h, gamma);
  if (equation->contact) size_contact(equation, h, gamma);
  if (form->derivative.rate > 0) add_inertia(count, form->derivative.rate, h, gamma);
#pragma omp simd
  for (int32_t p = 0; p < count; p++) gamma[p] = reciprocal(gamma[p]);
  if (!ndls_has_trait(form, NDLS_SIZED_BY_TRACE)) return;
  for (int32_t p = 0; p < count; p++) gamma[p] *= equation->terms.gamma[p];
}

ndls_status ndls_find_gammas(const ndls_terms_pass *equation, const ndls_terms *sized,
                             const double *h, double *gamma) {
  const ndls_points *const at = &equation->cells.batch.points;
  if (equation->form->scaling == NDLS_SCALING_NORMALIZED) {
    normalize(equation, sized, h, gamma);
    return NDLS_OK;
  }
  for (int32_t p = 0; p < at->count; p++) {
    gamma[p] = equation->form->scaling == NDLS_SCALING_NONE ? 1 : equation->terms.gamma[p];
    if (gamma[p] >= 0 && isfinite(gamma[p])) continue;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE,
                     "gamma is %g at %s, but must be finite and not negative", gamma[p],
                     ndls_points_text(at, p).text);
  }
  return NDLS_OK;
}

double ndls_gamma_of_diffusion(int32_t dimension, const ndls_terms *sized, int32_t p) {
  return reciprocal(size_of_diffusion(NDLS_SYMMETRIC_AT(dimension, sized->A, p)));
}
