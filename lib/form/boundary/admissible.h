/* The best of the controls that keep the process from leaving through a side. */
#ifndef NDLS_FORM_BOUNDARY_ADMISSIBLE_H
#define NDLS_FORM_BOUNDARY_ADMISSIBLE_H

#include "form/boundary/constraint.h"

/* Fills both members for each point of a placed batch, with the controls that suit `state`. `at`
 * has the points as the cells' callbacks are to see them. */
ndls_status ndls_find_admissible(const ndls_facet_pass *pass, const ndls_points *at,
                                 const ndls_state *state, ndls_constraint *constraints);

/* Those points in scratch memory: this share of the way from the batch's to their cells' centres.
 */
ndls_status ndls_points_inside(const ndls_facet_pass *pass, double share, ndls_points *at);

/* As ndls_constraints_load() on a batch that is placed, and whose normals may have been changed. A
 * normal of zero constrains nothing. */
ndls_status ndls_constraints_reload(ndls_facet_pass *pass, ndls_constraint *constraints);

/* Callbacks are defined inside cells only. */
#define NDLS_SIDE_INSET 1e-10

#endif
