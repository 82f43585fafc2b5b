/* The alarm's guesses suppose an operator that is about as strong as its coefficients are large. By
 * the maximum principle, it can be weaker in only four ways: A is small in some direction, a drift
 * holds the process inside, few sides let it out, or c is negative. */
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

/* The share of the boundary on which u is given. An ergodic constant takes up what cannot leave. */
static ndls_status find_outlet(const ndls_form *form, const ndls_space *space, double *share) {
  const ndls_mesh *const mesh = space->mesh;
  double sums[2] = {0};
  *share = 1;
  if (ndls_is_enclosed(&form->conditions, mesh) || ndls_has_trait(form, NDLS_ADDS_CONSTANT))
    return NDLS_OK;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (!ndls_open_mesh(mesh)->cell_data[cell].boundary) continue;
    const double size = pow(ndls_mesh_cell_measure(mesh, cell), 1 - 1.0 / mesh->dimension);
    sums[0] += ndls_fixed_facets(space, cell) ? size : 0;
    sums[1] += size;
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  *share = sums[0] / sums[1];
  return NDLS_OK;
}

ndls_status ndls_bound_magnification(const ndls_form *form, const ndls_space *space, double *bound,
                                     double *anisotropy) {
  const ndls_mesh *const mesh = space->mesh;
  ndls_context *const context = mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  double ratios[RATIOS] = {0}, scales[3] = {0}, outlet = 1;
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
  NDLS_TRY(find_outlet(form, space, &outlet));
  /* Where some sides reflect or are periodic, the way out may lead through the whole box. */
  const double distance = ndls_is_enclosed(&form->conditions, mesh) ? 0.5 : 1;
  const double by_diffusion = ratios[ANISOTROPY] * delay_by(distance * ratios[PECLET]) / outlet;
  *anisotropy = ratios[ANISOTROPY];
  *bound = ratios[NEGATIVE_C] > 0 ? INFINITY : fmin(ratios[SIZE_OVER_C], by_diffusion);
  return NDLS_OK;
}
