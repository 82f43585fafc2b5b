/* The factor γ in front of the equation. */
#ifndef NDLS_FORM_FUNCTIONAL_GAMMA_H
#define NDLS_FORM_FUNCTIONAL_GAMMA_H

#include "form/terms/terms.h"

/* γ at the points of the present batch. `sized` and `h` give A, b and the cells' diameters in the
 * coordinates in which the equation is to be measured. */
ndls_status ndls_find_gammas(const ndls_terms_pass *equation, const ndls_terms *sized,
                             const double *h, double *gamma);

/* The normalized γ of A alone, at point p. */
double ndls_gamma_of_diffusion(int32_t dimension, const ndls_terms *sized, int32_t p);

#endif
