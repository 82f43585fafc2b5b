/* Measures of a density in L¹, cell by cell. All is local. */
#ifndef NDLS_FORM_FORWARD_VARIATIONS_H
#define NDLS_FORM_FORWARD_VARIATIONS_H

#include "space/space.h"

/* ∫ |p − q| on each cell, for nodal values in the space of a density. NULL is zero. */
ndls_status ndls_find_cell_distances(const ndls_space *space, const double *p, const double *q,
                                     double *distances);

/* The same from the nearest polynomial of one degree less, which is what that degree misses. */
ndls_status ndls_find_top_parts(const ndls_space *space, const double *p, double *parts);

#endif
