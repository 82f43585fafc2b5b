#include "form/functional.h"

#include "form/eigenvalues.h"

NDLS_INLINE void normalize(int32_t d, const ndls_points *at, const ndls_terms *terms,
                           bool has_lower_order, double *gamma) {
  const ndls_terms t = *terms;
  const double *const h = at->h;
  const int32_t count = at->count;
#pragma omp simd
  for (int32_t p = 0; p < count; p++) {
    double square_norm = 0, trace = 0, b_square = 0;
    NDLS_UNROLL for (int32_t i = 0; i < d; i++) {
      NDLS_UNROLL for (int32_t j = 0; j < d; j++) {
        const double entry = 0.5 * (t.A[i][j][p] + t.A[j][i][p]);
        square_norm += entry * entry;
      }
      trace += t.A[i][i][p];
      b_square += t.b[i][p] * t.b[i][p];
    }
    const double lower_order = has_lower_order ? h[p] * (sqrt(b_square) + h[p] * fabs(t.c[p])) : 0;
    gamma[p] = ndls_normalized_gamma(square_norm, trace, lower_order);
  }
}

NDLS_KERNEL static void normalize_batch(const ndls_points *at, const ndls_terms *terms,
                                        bool has_lower_order, double *gamma) {
  if (has_lower_order) {
    NDLS_WITH_DIMENSION(at->dimension, normalize, at, terms, true, gamma);
  } else {
    NDLS_WITH_DIMENSION(at->dimension, normalize, at, terms, false, gamma);
  }
}

void ndls_normalized_gammas(const ndls_points *at, const ndls_terms *terms, double *gamma) {
  normalize_batch(at, terms, true, gamma);
}

double ndls_length_weight(const ndls_mesh *mesh, ndls_scaling scaling) {
  if (scaling != NDLS_SCALING_NORMALIZED) return 1;
  double longest = 0;
  for (int32_t c = 0; c < mesh->dimension; c++)
    longest = fmax(longest, mesh->upper[c] - mesh->lower[c]);
  return longest / 2;
}

ndls_status ndls_check_functional(ndls_functional functional, const ndls_space *space) {
  NDLS_REQUIRE(space->object.context, functional != NDLS_FUNCTIONAL_INVERSE_H || space->degree > 1,
               "the inverse-h functional needs degree 2 or more");
  return NDLS_OK;
}

ndls_status ndls_functional_begin(const ndls_form *form, const ndls_space *space,
                                  ndls_functional_sweep *sweep) {
  ndls_context *const context = space->object.context;
  NDLS_TRY(ndls_check_functional(form->functional, space));
  *sweep = (ndls_functional_sweep){.space = space,
                                   .isotropic = form->functional != NDLS_FUNCTIONAL_COEFFICIENT};
  NDLS_TRY(
      ndls_terms_begin(form, space->mesh, ndls_form_quadrature(form, space), &sweep->equation));
  const ndls_sweep *const cells = &sweep->equation.cells;
  NDLS_SCRATCH(context, sweep->measures, cells->group_capacity);
  NDLS_SCRATCH(context, sweep->root_weights, cells->rule.size);
  for (int32_t q = 0; q < cells->rule.size; q++)
    sweep->root_weights[q] = sqrt(cells->rule.weights[q]);
  for (int32_t i = 0; i < 3 && !sweep->isotropic; i++) {
    for (int32_t j = 0; j < 3; j++)
      NDLS_SCRATCH(context, sweep->metric[i][j], cells->batch.capacity);
  }
  return NDLS_OK;
}

/* Leaves γ in terms.gamma. */
static ndls_status find_gamma(ndls_terms_sweep *equation) {
  const ndls_points *const at = &equation->cells.batch.points;
  double *const gamma = equation->terms.gamma;
  if (equation->form->scaling == NDLS_SCALING_NORMALIZED && !equation->form->brings_gamma) {
    normalize_batch(at, &equation->terms, equation->has_b || equation->has_c, gamma);
    return NDLS_OK;
  }
  for (int32_t p = 0; p < at->count; p++) {
    if (equation->form->scaling == NDLS_SCALING_NONE) gamma[p] = 1;
    if (gamma[p] >= 0 && isfinite(gamma[p])) continue;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE,
                     "gamma is %g at %s, but must be finite and not negative", gamma[p],
                     ndls_points_text(at, p).text);
  }
  return NDLS_OK;
}

/* M for the `coefficient` functional, at point p of the batch. */
static ndls_status set_metric(const ndls_functional_sweep *sweep, int32_t p, double weight) {
  const ndls_points *const at = &sweep->equation.cells.batch.points;
  const ndls_terms *const terms = &sweep->equation.terms;
  const ndls_spectrum spectrum = ndls_spectrum_at(at->dimension, terms, p);
  if (ndls_is_indefinite(&spectrum)) {
    return NDLS_FAIL(
        at->context, NDLS_ERROR_VALUE,
        "the coefficient functional needs a semi-definite A, but A has the eigenvalue %g at %s",
        spectrum.smallest, ndls_points_text(at, p).text);
  }
  const double scale = sweep->equation.form->scaling == NDLS_SCALING_NORMALIZED
                           ? ndls_normalized_gamma(spectrum.square_norm, spectrum.trace, 0)
                           : 1;
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t j = 0; j < at->dimension; j++)
      sweep->metric[i][j][p] = weight * scale * terms->A[i][j][p];
  }
  return NDLS_OK;
}

static ndls_status set_metrics(const ndls_functional_sweep *sweep) {
  const ndls_sweep *const cells = &sweep->equation.cells;
  int32_t p = 0;
  for (int32_t g = 0; g < cells->group_count; g++) {
    for (int32_t q = 0; q < cells->rule.size; q++) {
      for (int32_t l = 0; l < NDLS_LANES; l++) {
        NDLS_TRY(set_metric(sweep, p++, cells->rule.weights[q] * cells->groups[g].volume[l]));
      }
    }
  }
  return NDLS_OK;
}

/* Multiplies the equation by w γ and by the root of each point's share of the measure. */
NDLS_INLINE void weigh_group(int32_t d, const ndls_functional_sweep *sweep, int32_t g,
                             double length_weight) {
  const ndls_terms *const t = &sweep->equation.terms;
  const ndls_group *const group = &sweep->equation.cells.groups[g];
  const bool inverse_h = sweep->equation.form->functional == NDLS_FUNCTIONAL_INVERSE_H;
  sweep->measures[g] = inverse_h ? group->volume / (group->h * group->h) : group->volume;
  ndls_lanes cell_weight = {0};
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    cell_weight[l] =
        sqrt(sweep->measures[g][l]) * (sweep->space->degree > 1 ? group->h[l] : length_weight);
  }
  for (int32_t q = 0; q < sweep->equation.cells.rule.size; q++) {
    const ndls_lanes weight =
        sweep->root_weights[q] * cell_weight * ndls_group_part(group, t->gamma)[q];
    for (int32_t i = 0; i < d; i++) {
      for (int32_t j = 0; j < d; j++) ndls_group_part(group, t->A[i][j])[q] *= weight;
      ndls_group_part(group, t->b[i])[q] *= weight;
    }
    ndls_group_part(group, t->c)[q] *= weight;
    ndls_group_part(group, t->f)[q] *= weight;
  }
}

NDLS_KERNEL static void weigh_batch(const ndls_functional_sweep *sweep) {
  const ndls_mesh *const mesh = sweep->space->mesh;
  const double length_weight =
      sweep->space->degree > 1 ? 0 : ndls_length_weight(mesh, sweep->equation.form->scaling);
  for (int32_t g = 0; g < sweep->equation.cells.group_count; g++) {
    NDLS_WITH_DIMENSION(mesh->dimension, weigh_group, sweep, g, length_weight);
  }
}

ndls_status ndls_functional_load(ndls_functional_sweep *sweep) {
  NDLS_TRY(ndls_terms_load(&sweep->equation));
  NDLS_TRY(find_gamma(&sweep->equation));
  if (!sweep->isotropic) NDLS_TRY(set_metrics(sweep));
  weigh_batch(sweep);
  return NDLS_OK;
}
