/* What K and M gain at the boundary. The transposed system is consistent only if the form
 * integrates by parts. So its conditions are all weak and tested on the true sides, and a cell at a
 * curved side gains the gap. Weak absorption also lets a drift carry p out without a layer. */
#ifndef NDLS_FORM_FORWARD_SIDES_H
#define NDLS_FORM_FORWARD_SIDES_H

#include "form/forward/forward.h"

/* Collective. After the straight cells, for the form that they had. `diffusions` has the mean of γA
 * on each cell. */
ndls_status ndls_forward_add_sides(ndls_forward_system *system, const ndls_form *form,
                                   const ndls_symmetric *diffusions);

#endif
