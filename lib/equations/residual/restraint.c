/* Where A vanishes but F does not, as for the p-Laplacian at a peak of u, the linearization asks
 * for an unbounded curvature. So there A gains what lets a plausible one remove the residual, and
 * what makes it positive. f follows, and so the equation stays the same. */

#include "equations/residual/residual.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

/* The curvature and the slope of a parabola over its height, on the unit interval. */
static const double CURVATURE = 8, SLOPE = 4;
/* With twice this, the 10-Laplacian is no longer solved. */
static const double SHARE = 0.5;

/* The multiple of the domain's extent that A lacks. A step may change D²u by a share of its size.
 */
static double lack_at(const ndls_linearization *batch, int32_t q, ndls_symmetric hessian,
                      double residual) {
  const ndls_proportions *const domain = &batch->pass->cells.mesh->proportions;
  const ndls_terms *const t = batch->terms;
  const int32_t d = batch->at->dimension;
  const ndls_square extent = ndls_entries(domain->extent);
  const ndls_symmetric A = NDLS_SYMMETRIC_AT(d, t->A, q);
  const double b[3] = {t->b[0][q], d > 1 ? t->b[1][q] : 0, d > 2 ? t->b[2][q] : 0};
  const double range = *batch->pass->form->range;
  const double curvature =
      SHARE * ndls_larger(sqrt(fabs(ndls_contract(ndls_congruent(&extent, hessian), hessian))),
                          CURVATURE * range);
  const double reach =
      curvature * fabs(ndls_contract(domain->per_extent, A)) +
      range * (SLOPE * sqrt(ndls_bilinear(domain->per_extent, b, b)) + fabs(t->c[q]));
  const double negative = -ndls_spectrum_of(d, A).smallest * ndls_trace(domain->per_extent) / d;
  return ndls_larger(0, (fabs(residual) - reach) / curvature) + ndls_larger(0, negative);
}

static ndls_status restrain(const ndls_equation *self, const ndls_linearization *batch) {
  (void)self;
  const ndls_form *const form = batch->pass->form;
  const ndls_symmetric extent = batch->pass->cells.mesh->proportions.extent;
  const ndls_square entries = ndls_entries(extent);
  const ndls_mark mark = ndls_scratch_mark(batch->at->context);
  const int32_t d = batch->at->dimension;
  const double constant = ndls_constant_factor(form) * form->iterate->constant;
  double *residuals = NULL;
  if (!isnormal(*form->range)) return NDLS_OK;
  NDLS_SCRATCH(batch->at->context, residuals, batch->at->count);
  ndls_terms_residual(batch->at, batch->terms, batch->iterate, residuals);
  for (int32_t q = 0; q < batch->at->count; q++) {
    const ndls_symmetric hessian = NDLS_SYMMETRIC_AT(d, batch->iterate->grad_sigma, q);
    const double lack = lack_at(batch, q, hessian, residuals[q] + constant);
    for (int32_t k = 0; k < d * d; k++)
      batch->terms->A[k / d][k % d][q] += lack * entries.at[k / d][k % d];
    batch->terms->f[q] -= lack * ndls_contract(extent, hessian);
  }
  ndls_scratch_release(batch->at->context, mark);
  return NDLS_OK;
}

const ndls_equation_ops ndls_restraint = {NDLS_SIZED_BY_ITERATE, .linearize = restrain};
