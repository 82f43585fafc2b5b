/* What Newton's method does for an equation with bounds, before and after its steps. */
#ifndef NDLS_LOOPS_BOUNDS_H
#define NDLS_LOOPS_BOUNDS_H

#include "form/contact.h"

/* Collective. Fails if the problem cannot keep its bounds. */
ndls_status ndls_check_bounds(const ndls_form *form, const ndls_mesh *mesh);

/* Collective. A solution that equals the obstacle, or else the ceiling, and is zero where that is
 * infinite. The scratch holds it. */
ndls_status ndls_rest_on_bound(const ndls_form *form, ndls_space *space, ndls_solution **solution);

/* Collective. Adds to the alarm how far the solution at which `form` is linearized passes a bound.
 */
ndls_status ndls_judge_bounds(const ndls_form *form, ndls_solution *solution);

/* Collective. Adds the cell field `contact` to the solution at which `form` is linearized. */
ndls_status ndls_add_contact_field(const ndls_form *form, ndls_solution *solution);

#endif
