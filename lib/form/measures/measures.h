/* Integrals that need the coefficient but not J. All are collective. */
#ifndef NDLS_FORM_MEASURES_MEASURES_H
#define NDLS_FORM_MEASURES_MEASURES_H

#include "form/terms/terms.h"

ndls_status ndls_examine_ellipticity(const ndls_form *form, const ndls_space *space,
                                     ndls_ellipticity *ellipticity);

/* Whether A is singular in some cell, along directions that turn within it. */
ndls_status ndls_find_turning_degeneracy(const ndls_form *form, const ndls_space *space,
                                         bool *turns);

/* By how much more a residual may move u than it would for Poisson's equation. May be infinite.
 * `*anisotropy` is the factor in it that comes from A: its mean eigenvalue over its least. */
ndls_status ndls_bound_magnification(const ndls_form *form, const ndls_space *space, double *bound,
                                     double *anisotropy);

/* ‖h A:D²(u − u_h)‖. */
ndls_status ndls_measure_hessian_error(const ndls_form *form, const ndls_solution *solution,
                                       ndls_function_fn exact, void *user, double *error);

#endif
