/* Where A vanishes but F does not, as for the p-Laplacian at a peak of u, the linearization asks
 * for an unbounded curvature. So there A gains what lets a plausible one remove the residual, and
 * what makes it positive. f follows, and so the equation stays the same. */
#include "equations/residual/residual.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

/* The curvature and the slope of a parabola over its height, on the unit interval. */
static const double CURVATURE = 8, SLOPE = 4;
/* A step may change D²u by this share of its size. With twice that, the 10-Laplacian fails. */
static const double SHARE = 0.5;

/* Turns the residuals into the multiples of the domain's extent that A lacks. A drift counts only
 * in an equation of the first order, since else it is mostly the derivative of A. */
NDLS_INLINE void find_lacks(int32_t d, const ndls_linearization *batch, const double *smallest,
                            double *lacks) {
  const ndls_form *const form = batch->pass->form;
  const ndls_proportions domain = batch->pass->cells.mesh->proportions;
  const ndls_square extent = ndls_entries(domain.extent);
  const ndls_terms t = *batch->terms;
  const ndls_state state = *batch->iterate;
  const double range = *form->range,
               constant = ndls_constant_factor(form) * form->iterate->constant;
  const double per_eigenvalue = ndls_trace(domain.per_extent) / d;
  const int32_t count = batch->at->count;
  NDLS_INDEPENDENT
  for (int32_t q = 0; q < count; q++) {
    const ndls_symmetric hessian = NDLS_SYMMETRIC_AT(d, state.grad_sigma, q);
    const double b[3] = {t.b[0][q], d > 1 ? t.b[1][q] : 0, d > 2 ? t.b[2][q] : 0};
    const double own = sqrt(fabs(ndls_contract(ndls_congruent(&extent, hessian), hessian)));
    const double curvature = SHARE * ndls_larger(own, CURVATURE * range);
    const double diffusion = fabs(ndls_contract(domain.per_extent, NDLS_SYMMETRIC_AT(d, t.A, q)));
    const double speed = (diffusion == 0) * sqrt(ndls_bilinear(domain.per_extent, b, b));
    const double left = fabs(lacks[q] + constant) - range * (SLOPE * speed + fabs(t.c[q]));
    lacks[q] = ndls_larger(0, left / curvature - diffusion) +
               ndls_larger(0, -smallest[q] * per_eigenvalue);
  }
}

NDLS_KERNEL static void add_lacks(const ndls_linearization *batch, const double *smallest,
                                  double *lacks) {
  const ndls_square extent = ndls_entries(batch->pass->cells.mesh->proportions.extent);
  const int32_t d = batch->at->dimension, count = batch->at->count;
  NDLS_WITH_DIMENSION(d, find_lacks, batch, smallest, lacks);
  for (int32_t k = 0; k < d * d; k++) {
    const double entry = extent.at[k / d][k % d], *const hessian =
                                                      batch->iterate->grad_sigma[k / d][k % d];
    double *const A = batch->terms->A[k / d][k % d], *const f = batch->terms->f;
    for (int32_t q = 0; entry != 0 && q < count; q++) {
      A[q] += lacks[q] * entry;
      f[q] -= lacks[q] * entry * hessian[q];
    }
  }
}

static ndls_status restrain(const ndls_equation *self, const ndls_linearization *batch) {
  (void)self;
  const ndls_points *const at = batch->at;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  double *residuals = NULL;
  if (!isnormal(*batch->pass->form->range) || ndls_wants_only_residual(batch)) return NDLS_OK;
  NDLS_SCRATCH(at->context, residuals, 2 * (int64_t)at->count);
  ndls_terms_residual(at, batch->terms, batch->iterate, residuals);
  ndls_smallest_eigenvalues(at->dimension, at->count, batch->terms, residuals + at->count);
  add_lacks(batch, residuals + at->count, residuals);
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

const ndls_equation_ops ndls_restraint = {NDLS_SIZED_BY_ITERATE, .linearize = restrain};
