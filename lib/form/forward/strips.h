/* A state constraint gathers mass on its side, as an atom that no polynomial approaches in L¹. So
 * in a thin strip along such a side an error counts in proportion to its distance from there. The
 * strip's mass as a whole is still held to the accuracy, since the rest is. */
#ifndef NDLS_FORM_FORWARD_STRIPS_H
#define NDLS_FORM_FORWARD_STRIPS_H

#include "form/boundary/conditions.h"

/* Collective. Scales `size` values of each cell accordingly. */
ndls_status ndls_discount_strips(const ndls_conditions *conditions, const ndls_mesh *mesh,
                                 int64_t size, double *values);

#endif
