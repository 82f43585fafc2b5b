#include "form/galerkin/test_functions.h"

#include <math.h>

#include "form/terms/eigenvalues.h"

/* Where A vanishes, this share of b and c keeps γ finite. */
static const double LOWER_ORDER_SHARE = 1e-3;

ndls_status ndls_test_pass_begin(const ndls_form *form, const ndls_space *space, ndls_rule rule,
                                 ndls_test_pass *pass) {
  *pass = (ndls_test_pass){.form = *form, .degree = space->degree};
  pass->form.derives_from_u = ndls_tests_derive_from_u(form);
  NDLS_TRY(ndls_terms_begin_at(&pass->form, space->mesh, rule, &pass->equation));
  NDLS_SCRATCH(space->object.context, pass->gamma,
               2 * (int64_t)pass->equation.cells.batch.capacity);
  pass->delta = pass->gamma + pass->equation.cells.batch.capacity;
  return ndls_terms_constrain(&pass->equation);
}

/* The adjoint solution times the size of A is continuous even where that size jumps, and so the
 * elements can follow it. A γ that depended on h would spoil what the equation conserves. */
double ndls_test_gamma(const ndls_mesh *mesh, ndls_symmetric A, const double b[3], double c) {
  const ndls_symmetric metric = mesh->proportions.per_extent;
  double size = fabs(ndls_contract(metric, A));
  if (b[0] != 0 || b[1] != 0 || b[2] != 0 || c != 0) {
    double unit[3];
    const double largest = ndls_scale_down(b, unit);
    size = hypot(size,
                 LOWER_ORDER_SHARE * hypot(largest * sqrt(ndls_bilinear(metric, unit, unit)), c));
  }
  return isnormal(size) ? 1 / size : 0;
}

static void find_gammas(const ndls_test_pass *pass) {
  const ndls_terms *const terms = &pass->equation.terms;
  const ndls_mesh *const mesh = pass->equation.cells.mesh;
  for (int32_t p = 0; p < pass->equation.cells.batch.points.count; p++) {
    double b[3] = {0};
    for (int32_t i = 0; i < mesh->dimension; i++) b[i] = terms->b[i][p];
    pass->gamma[p] =
        ndls_test_gamma(mesh, NDLS_SYMMETRIC_AT(mesh->dimension, terms->A, p), b, terms->c[p]);
  }
}

/* δ = h / (2k |b|) − a / |b|² if that is positive, with h and the diffusion a taken along b. Both
 * come from the barycentric coordinates, and so do not depend on the axes. */
static double find_delta(const ndls_test_pass *pass, const ndls_pack *pack, int32_t lane,
                         int32_t p) {
  const int32_t d = pass->equation.cells.mesh->dimension;
  const ndls_terms *const terms = &pass->equation.terms;
  double slopes[4][3] = {{0}}, rates[4] = {0}, sum = 0, square = 0, along[3] = {0};
  for (int32_t k = 0; k < d * d; k++) {
    slopes[k / d][k % d] = pack->inverse[k / d][k % d][lane];
    slopes[d][k % d] -= slopes[k / d][k % d];
  }
  for (int32_t v = 0; v <= d; v++) {
    for (int32_t i = 0; i < d; i++) rates[v] += slopes[v][i] * terms->b[i][p];
    sum += fabs(rates[v]);
  }
  if (!isnormal(sum)) return 0;
  for (int32_t v = 0; v <= d; v++) {
    square += rates[v] / sum * (rates[v] / sum);
    for (int32_t i = 0; i < d; i++) along[i] += rates[v] / sum * slopes[v][i];
  }
  const double diffusion =
      ndls_bilinear(NDLS_SYMMETRIC_AT(d, terms->A, p), along, along) / (square * square);
  return fmax(0, 1.0 / pass->degree - diffusion / sum) / sum;
}

ndls_status ndls_test_pass_load(ndls_test_pass *pass) {
  ndls_terms_pass *const equation = &pass->equation;
  double *const contact = equation->contact;
  equation->contact = NULL; /* a constraint takes the γ of the equation that it stands in for */
  NDLS_TRY(ndls_terms_load(equation));
  find_gammas(pass);
  equation->contact = contact;
  if (contact) NDLS_TRY(ndls_terms_evaluate(equation));
  for (int32_t p = 0; p < equation->cells.batch.points.count; p++) {
    const ndls_pack *const pack =
        &equation->cells.packs[p / NDLS_LANES / equation->cells.rule.size];
    pass->delta[p] = equation->has_b ? find_delta(pass, pack, p % NDLS_LANES, p) : 0;
  }
  return NDLS_OK;
}
