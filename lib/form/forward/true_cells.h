/* What K and M gain where a cell reaches to a curved boundary. To find u, it is enough to impose
 * its condition there. But the transposed system is consistent only if the form integrates by
 * parts, and so it must be that of the true cells: with the gaps, and with its tests on the true
 * sides. */
#ifndef NDLS_FORM_FORWARD_TRUE_CELLS_H
#define NDLS_FORM_FORWARD_TRUE_CELLS_H

#include "form/forward/forward.h"

/* Collective. After the straight cells, for the form that they had. */
ndls_status ndls_forward_add_true_cells(ndls_forward_system *system, const ndls_form *form);

#endif
