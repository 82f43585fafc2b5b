/* The alarm's guesses suppose an operator that is about as strong as its coefficients are large. By
 * the maximum principle, it can be weaker in only three ways: A is small in some direction, a drift
 * holds the process inside, or c is negative. */
#include "base/parallel.h"
#include "form/measures/measures.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

/* Ratios that are largest where the operator is weakest. Lengths are shares of the bounding box. */
enum { ANISOTROPY, PECLET, SIZE_OVER_C, NEGATIVE_C, RATIOS };

/* The first eigenvalue of −d²/dx² on (0, 1). */
static const double PER_DIFFUSION = 9.87;

static double ratio_of(double part, double whole) { return part > 0 ? part / fmax(whole, 0) : 0; }

static void examine_point(const ndls_terms_pass *pass, const double s[3], int32_t p,
                          double ratios[RATIOS]) {
  const int32_t d = pass->cells.mesh->dimension;
  const ndls_symmetric a = NDLS_SYMMETRIC_AT(d, pass->terms.A, p);
  const ndls_spectrum spectrum = ndls_spectrum_of(
      d, (ndls_symmetric){a.xx * s[0] * s[0], a.yy * s[1] * s[1], a.zz * s[2] * s[2],
                          a.xy * s[0] * s[1], a.xz * s[0] * s[2], a.yz * s[1] * s[2]});
  const double c = pass->terms.c[p];
  double drift = 0;
  for (int32_t i = 0; pass->has_b && i < d; i++) drift = hypot(drift, s[i] * pass->terms.b[i][p]);
  const double own[RATIOS] = {ratio_of(spectrum.trace / d, spectrum.smallest),
                              ratio_of(drift, spectrum.smallest),
                              ratio_of(PER_DIFFUSION * spectrum.trace + drift + c, c), c < 0};
  for (int32_t k = 0; k < RATIOS; k++) ratios[k] = ndls_larger(ratios[k], own[k]);
}

/* The time to cross a distance against a drift of this Péclet number, over that with no drift. */
static double delay_by(double peclet) {
  if (peclet < 1e-3) return 1;
  return isinf(peclet) ? INFINITY : 2 * (expm1(peclet) / peclet - 1) / peclet;
}

ndls_status ndls_bound_magnification(const ndls_form *form, const ndls_mesh *mesh, double *bound) {
  ndls_context *const context = mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  double ratios[RATIOS] = {0}, scales[3] = {0};
  for (int32_t i = 0; i < mesh->dimension; i++) scales[i] = 1 / (mesh->upper[i] - mesh->lower[i]);
  ndls_terms_pass pass;
  NDLS_TRY(ndls_terms_begin(form, mesh, NDLS_CENTROID_RULE, &pass));
  pass.cells.stage = NDLS_STAGE_ESTIMATE;
  while (ndls_pass_next(&pass.cells)) {
    const ndls_status status = ndls_terms_load(&pass);
    if (status == NDLS_ERROR_VALUE) continue; /* a coefficient may be singular at a centroid */
    NDLS_TRY(status);
    for (int32_t p = 0; p < pass.cells.batch.points.count; p++)
      examine_point(&pass, scales, p, ratios);
  }
  NDLS_TRY(ndls_allreduce(context, ratios, RATIOS, MPI_DOUBLE, MPI_MAX));
  ndls_scratch_release(context, mark);
  /* Where some sides reflect, the way out may lead through the whole box. */
  const double distance = form->conditions.count > 0 ? 1 : 0.5;
  *bound = ratios[NEGATIVE_C] > 0 ? INFINITY
                                  : fmin(ratios[SIZE_OVER_C],
                                         ratios[ANISOTROPY] * delay_by(distance * ratios[PECLET]));
  return NDLS_OK;
}
