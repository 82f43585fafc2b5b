#include "problem/rate.h"

#include "problem/overlay.h"

ndls_rate_term ndls_rate_term_begin(ndls_problem *problem, const ndls_time_derivative *derivative) {
  if (!derivative) return (ndls_rate_term){0};
  problem->rate = derivative->rate;
  return (ndls_rate_term){.rate = derivative->rate,
                          .input = ndls_overlay_add_input(problem, derivative->past)};
}

void ndls_rate_term_add(const ndls_rate_term *term, const ndls_points *at,
                        const ndls_terms *terms) {
  if (term->rate == 0) return;
  const double *const past = at->inputs[term->input]->u;
  for (int32_t q = 0; q < at->count; q++) {
    terms->c[q] += term->rate;
    terms->f[q] += term->rate * past[q];
  }
}
