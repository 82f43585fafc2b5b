/* The definition of J, which assembly and the estimator share. At the quadrature points,
 *
 *     J(v, τ) = Σ (f + A:∇τ − b·τ − c v)² + (τ − ∇v)·M (τ − ∇v),
 *
 * once the weights, the scaling and the variant are folded into the terms and the metric M. */
#ifndef NDLS_FORM_FUNCTIONAL_H
#define NDLS_FORM_FUNCTIONAL_H

#include <math.h>

#include "form/coefficient.h"

/* The normalized γ, from ‖A‖², tr A and lower_order = h‖b‖ + h²|c|. */
NDLS_INLINE double ndls_normalized_gamma(double square_norm, double trace, double lower_order) {
  const double factor = square_norm > 0 ? fabs(trace) : 1;
  const double size = square_norm + factor * lower_order;
  return (size > 0 ? factor : 0) / (size > 0 ? size : 1);
}

/* The normalized γ at all points of a batch, for callbacks that hold it fixed. */
void ndls_normalized_gammas(const ndls_points *at, const ndls_terms *terms, double *gamma);

/* The weight w of the equation at degree 1. */
double ndls_length_weight(const ndls_mesh *mesh, ndls_scaling scaling);

/* Fails if the variant is not defined on this space. */
ndls_status ndls_check_functional(ndls_functional functional, const ndls_space *space);

typedef struct ndls_functional_sweep {
  ndls_terms_sweep equation; /* its terms are weighted once loaded */
  const ndls_space *space;
  bool isotropic;       /* M is the rule's weight times a number per cell, times the identity */
  ndls_lanes *measures; /* that number, per group */
  double *metric[3][3]; /* M otherwise */
  double *root_weights; /* of the rule */
} ndls_functional_sweep;

ndls_status ndls_functional_begin(const ndls_form *form, const ndls_space *space,
                                  ndls_functional_sweep *sweep);

/* Sets J up on the present batch of sweep->equation.cells. */
ndls_status ndls_functional_load(ndls_functional_sweep *sweep);

/* product = M vector, at point q of group g. */
NDLS_INLINE void ndls_apply_metric(int32_t d, const ndls_functional_sweep *sweep, int32_t g,
                                   int32_t q, const ndls_lanes vector[3], ndls_lanes product[3]) {
  const ndls_sweep *const cells = &sweep->equation.cells;
  if (sweep->isotropic) {
    const ndls_lanes weight = cells->rule.weights[q] * sweep->measures[g];
    for (int32_t i = 0; i < d; i++) product[i] = weight * vector[i];
    return;
  }
  for (int32_t i = 0; i < d; i++) {
    product[i] = (ndls_lanes){0};
    for (int32_t j = 0; j < d; j++) {
      product[i] += ndls_group_part(&cells->groups[g], sweep->metric[i][j])[q] * vector[j];
    }
  }
}

/* The terms at one point, with A pulled back to the reference cell: the equation's residual of
 * the function with component c equal to ψ is Σ_r A[c][r] ∂ψ/∂λ_(r+1) − b[c] ψ. */
typedef struct ndls_point_terms {
  ndls_lanes A[3][3], b[3], c;
} ndls_point_terms;

NDLS_INLINE void ndls_pull_back(int32_t d, const ndls_terms *terms, const ndls_group *group,
                                int32_t q, ndls_point_terms *point) {
  for (int32_t c = 0; c < d; c++) {
    for (int32_t r = 0; r < d; r++) {
      ndls_lanes sum = {0};
      for (int32_t j = 0; j < d; j++)
        sum += ndls_group_part(group, terms->A[c][j])[q] * group->inverse[r][j];
      point->A[c][r] = sum;
    }
    point->b[c] = ndls_group_part(group, terms->b[c])[q];
  }
  point->c = ndls_group_part(group, terms->c)[q];
}

#endif
