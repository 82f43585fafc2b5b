#include "form/galerkin/test_functions.h"

#include <string.h>

#include "algebra/lane_products.h"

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

/* The terms at one point of each lane. */
typedef struct lane_terms {
  ndls_lanes A[3][3], b[3], c;
} lane_terms;

NDLS_INLINE void read_terms(int32_t d, const ndls_terms *terms, int64_t row, lane_terms *t) {
  t->c = ((const ndls_lanes *)terms->c)[row];
  NDLS_UNROLL for (int32_t i = 0; i < d; i++) {
    t->b[i] = ((const ndls_lanes *)terms->b[i])[row];
    NDLS_UNROLL for (int32_t j = 0; j <= i; j++) t->A[i][j] =
        ((const ndls_lanes *)terms->A[i][j])[row];
  }
}

/* The adjoint solution times the size of A is continuous even where that size jumps, and so the
 * elements can follow it. A γ that depended on h would spoil what the equation conserves. */
NDLS_INLINE void find_gamma(int32_t d, const ndls_square *metric, bool has_lower_order,
                            const lane_terms *t, ndls_lanes *gamma) {
  ndls_lanes size = {0};
  NDLS_UNROLL for (int32_t i = 0; i < d; i++) {
    NDLS_UNROLL for (int32_t j = 0; j <= i; j++) size +=
        (i == j ? 1 : 2) * metric->at[i][j] * t->A[i][j];
  }
  size = NDLS_MAGNITUDES(size);
  if (has_lower_order) {
    ndls_lanes bound = size + NDLS_MAGNITUDES(t->c); /* by which no square overflows */
    NDLS_UNROLL for (int32_t i = 0; i < d; i++) bound +=
        sqrt(metric->at[i][i]) * NDLS_MAGNITUDES(t->b[i]);
    const ndls_lanes unit = 1 / bound;
    ndls_lanes square = (t->c * unit) * (t->c * unit);
    NDLS_UNROLL for (int32_t i = 0; i < d; i++) {
      NDLS_UNROLL for (int32_t j = 0; j <= i; j++) square +=
          (i == j ? 1 : 2) * metric->at[i][j] * (t->b[i] * unit) * (t->b[j] * unit);
    }
    square = (size * unit) * (size * unit) + LOWER_ORDER_SHARE * LOWER_ORDER_SHARE * square;
    ndls_take_roots(&square);
    size = bound * square;
  }
  *gamma = NDLS_WHERE(NDLS_ARE_NORMAL(size), 1 / size);
}

double ndls_test_gamma(const ndls_mesh *mesh, ndls_symmetric A, const double b[3], double c) {
  const ndls_square metric = ndls_entries(mesh->proportions.per_extent), entries = ndls_entries(A);
  lane_terms t = {.c = {c}};
  ndls_lanes gamma;
  for (int32_t i = 0; i < 3; i++) {
    t.b[i] = (ndls_lanes){b[i]};
    for (int32_t j = 0; j < 3; j++) t.A[i][j] = (ndls_lanes){entries.at[i][j]};
  }
  find_gamma(3, &metric, true, &t, &gamma);
  return gamma[0];
}

NDLS_INLINE void fill_gammas(int32_t d, const ndls_test_pass *pass) {
  const ndls_terms_pass *const equation = &pass->equation;
  const ndls_square metric = ndls_entries(equation->cells.mesh->proportions.per_extent);
  const ndls_terms terms = equation->terms;
  const bool has_lower_order = equation->has_b || equation->has_c;
  for (int64_t row = 0; row < equation->cells.batch.points.count / NDLS_LANES; row++) {
    lane_terms t;
    read_terms(d, &terms, row, &t);
    find_gamma(d, &metric, has_lower_order, &t, (ndls_lanes *)pass->gamma + row);
  }
}

NDLS_KERNEL static void find_gammas(const ndls_test_pass *pass) {
  NDLS_WITH_DIMENSION(pass->equation.cells.mesh->dimension, fill_gammas, pass);
}

/* δ = h / (2k |b|) − a / |b|² if that is positive, with h and the diffusion a taken along b. Both
 * come from the barycentric coordinates, and so do not depend on the axes. */
NDLS_INLINE void find_delta(int32_t d, double per_degree, const ndls_pack *pack,
                            const lane_terms *t, ndls_lanes *delta) {
  ndls_lanes rates[4] = {{0}}, sum = {0}, along[3] = {{0}}, diffusion = {0};
  NDLS_UNROLL for (int32_t v = 0; v < d; v++) {
    NDLS_UNROLL for (int32_t i = 0; i < d; i++) rates[v] += pack->inverse[v][i] * t->b[i];
    rates[d] -= rates[v];
  }
  NDLS_UNROLL for (int32_t v = 0; v <= d; v++) sum += NDLS_MAGNITUDES(rates[v]);
  const ndls_lanes unit = 1 / sum, last = rates[d] * unit;
  ndls_lanes square = last * last;
  NDLS_UNROLL for (int32_t v = 0; v < d; v++) {
    const ndls_lanes rate = rates[v] * unit;
    square += rate * rate;
    NDLS_UNROLL for (int32_t i = 0; i < d; i++) along[i] += (rate - last) * pack->inverse[v][i];
  }
  NDLS_UNROLL for (int32_t i = 0; i < d; i++) {
    NDLS_UNROLL for (int32_t j = 0; j <= i; j++) diffusion +=
        (i == j ? 1.0 : 2.0) * t->A[i][j] * along[i] * along[j];
  }
  const ndls_lanes excess = per_degree - diffusion / (square * square) * unit;
  *delta = NDLS_WHERE(NDLS_ARE_NORMAL(sum) & (excess > 0), excess * unit);
}

NDLS_INLINE void fill_deltas(int32_t d, const ndls_test_pass *pass) {
  const ndls_pass *const cells = &pass->equation.cells;
  const ndls_terms terms = pass->equation.terms;
  const double per_degree = 1.0 / pass->degree;
  for (const ndls_pack *pack = cells->packs; pack < cells->packs + cells->pack_count; pack++) {
    for (int64_t row = pack->offset; row < pack->offset + cells->rule.size; row++) {
      lane_terms t;
      read_terms(d, &terms, row, &t);
      find_delta(d, per_degree, pack, &t, (ndls_lanes *)pass->delta + row);
    }
  }
}

NDLS_KERNEL static void find_deltas(const ndls_test_pass *pass) {
  NDLS_WITH_DIMENSION(pass->equation.cells.mesh->dimension, fill_deltas, pass);
}

ndls_status ndls_test_pass_load(ndls_test_pass *pass) {
  ndls_terms_pass *const equation = &pass->equation;
  double *const contact = equation->contact;
  equation->contact = NULL; /* a constraint takes the γ of the equation that it stands in for */
  NDLS_TRY(ndls_terms_load(equation));
  if (ndls_has_trait(&pass->form, NDLS_SIZED_BY_ITERATE)) {
    for (int32_t p = 0; p < equation->cells.batch.points.count; p++) pass->gamma[p] = 1;
  } else {
    find_gammas(pass);
  }
  equation->contact = contact;
  if (contact) NDLS_TRY(ndls_terms_evaluate(equation));
  if (equation->has_b) {
    find_deltas(pass);
  } else {
    memset(pass->delta, 0, equation->cells.batch.points.count * sizeof *pass->delta);
  }
  return NDLS_OK;
}
