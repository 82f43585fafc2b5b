/* What the polynomials of a cell cannot follow of the terms. p jumps with γ, and has kinks where b,
 * c or f are rough. Two degrees may then agree by chance: if a jump halves the cell, if it lies
 * between a facet and the points of their rules, or if both see the same fit of a table. So the
 * terms themselves are examined. */
#ifndef NDLS_FORM_FORWARD_MISFITS_H
#define NDLS_FORM_FORWARD_MISFITS_H

#include "form/terms/form.h"

/* Means on a cell. */
typedef struct ndls_cell_misfit {
  double share;           /* that of γ and of A's shape, relative to their sizes */
  double rate;            /* that of b and c, on waves that are too short for the cell */
  double killing, source; /* those of c and of f */
  double healing;         /* the rate at which the terms smooth such waves */
} ndls_cell_misfit;

/* Local. One for each cell. */
ndls_status ndls_find_misfits(const ndls_form *form, const ndls_space *space,
                              ndls_cell_misfit *misfits);

typedef struct ndls_hidden_mass {
  double whole; /* in L¹ */
  double bias;  /* the part of it that may not cancel in an integral */
} ndls_hidden_mass;

/* About the error that follows on a cell of this measure and mass. `memory` is the time over
 * which errors add up. */
ndls_hidden_mass ndls_find_hidden_mass(const ndls_cell_misfit *misfit, double measure, double mass,
                                       double memory);

/* Collective. Whether the rule of the second degree finds more in the terms than that of the first.
 */
ndls_status ndls_compare_rules(const ndls_form *form, const ndls_space *space,
                               const int32_t degrees[2], bool *differ);

#endif
