#include "problem/rate.h"

#include "form/functional.h"
#include "problem/overlay.h"

ndls_rate_term ndls_rate_term_begin(ndls_problem *problem, const ndls_time_derivative *derivative) {
  if (!derivative) return (ndls_rate_term){0};
  ndls_form *const form = &problem->form;
  const ndls_rate_term term = {.rate = derivative->rate,
                               .input = ndls_overlay_add_input(problem, derivative->past),
                               .sets_gamma = form->scaling == NDLS_SCALING_NORMALIZED};
  problem->rate = derivative->rate;
  form->brings_gamma = true;
  return term;
}

/* γ = 1 / √(s (s + h² rate)), with s the size of the stationary terms. The equation for u then
 * keeps its weight against σ = ∇u however short the step. Under the usual 1 / (s + h² rate) each
 * short step would smooth u a little, and the error would grow with their number. */
static void set_gamma(double rate, const ndls_points *at, const ndls_terms *terms) {
  static const double LEAST_SHARE = 1e-6; /* of s, for where the stationary terms vanish */
  ndls_normalized_gammas(at, terms, terms->gamma);
  for (int32_t q = 0; q < at->count; q++) {
    const double inertia = at->h[q] * at->h[q] * rate;
    const double stationary = terms->gamma[q] > 0 ? 1 / terms->gamma[q] : 0;
    const double size = fmax(stationary, LEAST_SHARE * inertia);
    terms->gamma[q] = 1 / (size * sqrt(1 + inertia / size));
  }
}

void ndls_rate_term_add(const ndls_rate_term *term, const ndls_points *at,
                        const ndls_terms *terms) {
  if (term->rate == 0) return;
  if (term->sets_gamma) set_gamma(term->rate, at, terms);
  const double *const past = at->inputs[term->input]->u;
  for (int32_t q = 0; q < at->count; q++) {
    terms->c[q] += term->rate;
    terms->f[q] += term->rate * past[q];
  }
}
