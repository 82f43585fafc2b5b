/* A process that slides into a corner of two constrained sides carries its value from there, and
 * neither side's equation gives that. But a control that stays inside does not leave in any
 * direction between the two normals either. So a corner into which the best drift leads has one
 * more constraint, against that drift itself, which stops the process. Only 2D has these. */
#ifndef NDLS_FORM_BOUNDARY_CONSTRAINED_CORNERS_H
#define NDLS_FORM_BOUNDARY_CONSTRAINED_CORNERS_H

#include "form/boundary/constraint.h"

typedef struct ndls_corner_pass {
  ndls_facet_pass facets; /* with a point at each end */
  double *normals[2];     /* per vertex, the mean of those of its constrained facets */
} ndls_corner_pass;

/* Collective. Prepares a pass over the cells at such corners, in scratch memory. */
ndls_status ndls_corners_begin(const ndls_form *form, const ndls_mesh *mesh,
                               ndls_corner_pass *pass);

/* As ndls_constraints_load(). The change is zero but at a corner that the process runs into. */
ndls_status ndls_corners_load(ndls_corner_pass *pass, ndls_constraint *constraints);

#endif
