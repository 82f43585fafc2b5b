/* Bounds on u. Where an iterate is in contact with one, u = ψ takes the equation's place. */
#ifndef NDLS_FORM_CONTACT_H
#define NDLS_FORM_CONTACT_H

#include "form/terms/terms.h"

static inline bool ndls_has_bounds(const ndls_form *form) {
  return form->bounds[NDLS_OBSTACLE].function || form->bounds[NDLS_CEILING].function;
}

/* The sign of u − ψ where u keeps the bound. */
static inline double ndls_bound_sign(ndls_bound_kind kind) {
  return kind == NDLS_OBSTACLE ? 1 : -1;
}

/* "the obstacle" or "the ceiling". */
const char *ndls_bound_name(ndls_bound_kind kind);

/* Fills batch->values.u with a bound, which is infinite where there is none. */
ndls_status ndls_bound_load(const ndls_form *form, ndls_bound_kind kind, ndls_batch *batch);

/* Makes a pass that has begun impose the form's bounds, if it has any. */
ndls_status ndls_contact_begin(ndls_terms_pass *pass);

/* Evaluates the bounds on the present batch. */
ndls_status ndls_contact_load(ndls_terms_pass *pass);

/* Replaces `terms` where `state` is in contact, and fills `sides` as pass->contact is. */
void ndls_contact_impose(const ndls_terms_pass *pass, const ndls_state *state,
                         const ndls_terms *terms, double *sides);

typedef struct ndls_cell_contact {
  double firmness; /* the mean magnitude of pass->contact */
  int8_t sign;     /* its sign in most of the cell */
} ndls_cell_contact;

/* The contact of the form's iterate in each cell, in scratch memory. */
ndls_status ndls_find_contact(const ndls_form *form, const ndls_space *space,
                              ndls_cell_contact **cells);

#endif
