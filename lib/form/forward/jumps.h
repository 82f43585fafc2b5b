/* p jumps with γ, also inside a cell. Two degrees may then agree by chance: if the jump halves the
 * cell, or lies between a facet and the points of their rules. So γ itself is examined. */
#ifndef NDLS_FORM_FORWARD_JUMPS_H
#define NDLS_FORM_FORWARD_JUMPS_H

#include "form/terms/form.h"

/* Local. By cell: about the share of p that no polynomial of the space's degree can follow. */
ndls_status ndls_find_jumps(const ndls_form *form, const ndls_space *space, double *shares);

#endif
