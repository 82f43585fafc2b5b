/* A fast way into the system at degrees 1 and 2. A cell is regular if u is fixed nowhere on it and
 * its edges' blocks precede its vertices', as they do away from the borders between ranks. Then all
 * its blocks have known shapes. */
#ifndef NDLS_FORM_ASSEMBLY_REGULAR_CELLS_H
#define NDLS_FORM_ASSEMBLY_REGULAR_CELLS_H

#include "form/assembly/scatter.h"

/* ndls_scatter_pack() for the regular cells alone. Returns a bit for each of their lanes. */
uint32_t ndls_scatter_regular_cells(const ndls_system *system, const ndls_pack *pack,
                                    const ndls_lanes *load, const ndls_cell_matrix *matrix);

#endif
