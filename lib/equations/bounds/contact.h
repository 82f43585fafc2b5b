/* Bounds on u. Where an iterate is in contact with one, u = ψ takes the equation's place. */
#ifndef NDLS_EQUATIONS_BOUNDS_CONTACT_H
#define NDLS_EQUATIONS_BOUNDS_CONTACT_H

#include "form/terms/terms.h"

/* The sign of u − ψ where u keeps the bound. */
static inline double ndls_bound_sign(ndls_bound_kind kind) {
  return kind == NDLS_OBSTACLE ? 1 : -1;
}

/* "the obstacle" or "the ceiling". */
const char *ndls_bound_name(ndls_bound_kind kind);

/* Fills out.u with a bound, which is infinite where there is none. */
ndls_status ndls_bound_load(const ndls_form *form, ndls_bound_kind kind, const ndls_points *at,
                            ndls_values out);

/* Evaluates both bounds on the present batch of a pass that imposes them. */
ndls_status ndls_contact_load(ndls_terms_pass *pass);

/* Their values, which lie behind pass->contact. */
static inline double *ndls_bound_values(const ndls_terms_pass *pass, ndls_bound_kind kind) {
  return pass->contact + (int64_t)(2 + kind) * pass->cells.batch.capacity;
}

/* The wrapper's `constrain`, `linearize` and `weigh`. */
ndls_status ndls_contact_begin(ndls_terms_pass *pass);
ndls_status ndls_contact_impose(const ndls_equation *self, const ndls_linearization *batch);
ndls_status ndls_contact_weigh(const ndls_form *form, const ndls_space *space, double *omega);

/* Collective. Adds the cell field `contact` to the solution at which `form` is linearized. */
ndls_status ndls_add_contact_field(const ndls_form *form, ndls_solution *solution);

#endif
