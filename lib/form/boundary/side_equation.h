/* The difference of form/boundary/constraint.h gives the normal derivative of u. Where no diffusion
 * smooths u along the side, that says little about u itself, which flows in from there. So where
 * the constraint binds, both methods add a multiple of the side's own equation, L_in u = f_in. That
 * alone would not do: it is blind at a corner that the process runs into, and Galerkin's form has
 * no jump terms for a diffusion along the side. */
#ifndef NDLS_FORM_BOUNDARY_SIDE_EQUATION_H
#define NDLS_FORM_BOUNDARY_SIDE_EQUATION_H

#include "form/boundary/constraint.h"

/* s x + t y */
ndls_side_terms ndls_mix_terms(double s, const ndls_side_terms *x, double t,
                               const ndls_side_terms *y);

/* The rate at which the terms change a polynomial of that degree on the cell of point p. */
double ndls_rate_of_terms(const ndls_facet_pass *pass, int32_t p, int32_t degree,
                          const ndls_side_terms *terms);

/* That multiple. It makes a wrong value on the side outweigh the flow that carries it in. */
double ndls_side_multiple(const ndls_facet_pass *pass, int32_t p, int32_t degree,
                          const ndls_constraint *constraint);

#endif
