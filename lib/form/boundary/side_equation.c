#include "form/boundary/side_equation.h"

#include "mesh/geometry.h"

/* Errors on the side fall about as this rises. But a corner needs the difference, which much more
 * would drown. */
static const double PENALTY = 5;
/* For a control that stops the process where there is no discount. */
static const double MOST_MULTIPLE = 1e6;

ndls_side_terms ndls_mix_terms(double s, const ndls_side_terms *x, double t,
                               const ndls_side_terms *y) {
  ndls_side_terms sum = {ndls_mix(s, x->A, t, y->A), .c = s * x->c + t * y->c,
                         .f = s * x->f + t * y->f};
  for (int32_t i = 0; i < 3; i++) sum.b[i] = s * x->b[i] + t * y->b[i];
  return sum;
}

/* A derivative multiplies such a polynomial by up to the square of its degree. */
double ndls_rate_of_terms(const ndls_facet_pass *pass, int32_t p, int32_t degree,
                          const ndls_side_terms *terms) {
  const ndls_batch_facet *const facet = &pass->facets[p / pass->rule.size];
  const double growth = degree * degree;
  double sum = 0;
  for (int32_t v = 0; v <= pass->mesh->dimension; v++) {
    const double *const slope = facet->gradients[v];
    sum += fabs(ndls_dot(terms->b, slope)) + growth * fabs(ndls_bilinear(terms->A, slope, slope));
  }
  return growth * sum / 2 + fabs(terms->c);
}

/* An ergodic or a forward problem has none, since the mass that it gives the side would be missing
 * from the density. */
double ndls_side_multiple(const ndls_facet_pass *pass, int32_t p, int32_t degree,
                          const ndls_constraint *constraint) {
  const ndls_side_terms inside = ndls_mix_terms(1, &constraint->best, 1, &constraint->change);
  ndls_side_terms flow = constraint->change;
  flow.c = 0;
  const double inflow = ndls_rate_of_terms(pass, p, degree, &flow);
  if (inflow == 0 || ndls_has_trait(pass->form, NDLS_ADDS_CONSTANT | NDLS_IS_FORWARD)) return 0;
  return PENALTY * inflow / (ndls_rate_of_terms(pass, p, degree, &inside) + inflow / MOST_MULTIPLE);
}
