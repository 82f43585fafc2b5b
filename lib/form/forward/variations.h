/* Measures of a density in L¹, cell by cell. All is local. */
#ifndef NDLS_FORM_FORWARD_VARIATIONS_H
#define NDLS_FORM_FORWARD_VARIATIONS_H

#include "form/cells/pass.h"

/* ∫ |p − q| on each cell, for nodal values in the space of a density. NULL is zero. */
ndls_status ndls_find_cell_distances(const ndls_space *space, const double *p, const double *q,
                                     double *distances);

/* The same from the nearest polynomial of one degree less, which is what that degree misses. */
ndls_status ndls_find_top_parts(const ndls_space *space, const double *p, double *parts);

/* Takes the nearest polynomial of a degree, which may be −1, off each of `count` functions. Their
 * rows have the values at the points of a rule, times its weights. */
ndls_status ndls_remove_polynomials(const ndls_mesh *mesh, int32_t degree, const ndls_rule *rule,
                                    int64_t count, double *rows);

#endif
