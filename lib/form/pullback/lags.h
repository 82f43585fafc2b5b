/* A host may *lag* a nonlinear term: give its value at the iterate, as A = 1 + u², and leave out
 * its derivative. The iteration then still finds u, but its matrix is not the one whose adjoint
 * gives slopes. A lag shows as a change of the terms that moves the residual at first order. */
#ifndef NDLS_FORM_PULLBACK_LAGS_H
#define NDLS_FORM_PULLBACK_LAGS_H

#include "form/boundary/facets.h"

/* Local. From now on the form's base adds what its linearization leaves out. `height` is about
 * max |u|. The form must not outlive the present scratch. */
ndls_status ndls_complete_linearization(const ndls_mesh *mesh, double height, ndls_form *form);

/* Local. Fails if the condition of a batch that is loaded lags. Its kind may have no place for what
 * is missing. */
ndls_status ndls_refuse_lagging_condition(const ndls_facet_pass *pass, double height);

#endif
