/* The factors γ and δ of the test functions γ (v + δ b·∇v), at the points of a pass. */
#ifndef NDLS_FORM_GALERKIN_TEST_FUNCTIONS_H
#define NDLS_FORM_GALERKIN_TEST_FUNCTIONS_H

#include "form/terms/terms.h"

typedef struct ndls_test_pass {
  ndls_terms_pass equation;
  ndls_form form;
  int32_t degree; /* of v */
  double *gamma, *delta;
} ndls_test_pass;

/* At degree 1 the cells have no Hessian to choose a linearization by, but σ has one. */
static inline bool ndls_tests_derive_from_u(const ndls_form *form) {
  return form->iterate && form->iterate->space->degree > 1;
}

/* γ where the equation has these terms. */
double ndls_test_gamma(const ndls_mesh *mesh, ndls_symmetric A, const double b[3], double c);

/* Prepares a pass, in scratch memory, which must then stay at its address. */
ndls_status ndls_test_pass_begin(const ndls_form *form, const ndls_space *space, ndls_rule rule,
                                 ndls_test_pass *pass);

/* Fills the terms and both factors on the present batch. */
ndls_status ndls_test_pass_load(ndls_test_pass *pass);

/* γ (v + δ b·∇v) times the measure, for each function of the basis at point q of a pack. */
NDLS_INLINE void ndls_test_functions(int32_t d, const ndls_test_pass *pass,
                                     const ndls_basis_table *table, const ndls_pack *pack,
                                     int64_t q, ndls_lanes *tests) {
  const ndls_terms_pass *const equation = &pass->equation;
  const ndls_lanes weight =
      equation->cells.rule.weights[q] * pack->volume * ndls_pack_part(pack, pass->gamma)[q];
  ndls_lanes upwind[3] = {{0}};
  for (int32_t k = 0; k < d * d; k++)
    upwind[k / d] +=
        pack->inverse[k / d][k % d] * ndls_pack_part(pack, equation->terms.b[k % d])[q];
  for (int32_t r = 0; r < d; r++) upwind[r] *= weight * ndls_pack_part(pack, pass->delta)[q];
  for (int64_t i = 0, entry = q * table->size; i < table->size; i++, entry++) {
    tests[i] = weight * table->values[entry];
    for (int32_t r = 0; r < d; r++) tests[i] += upwind[r] * table->gradients[entry][r];
  }
}

#endif
