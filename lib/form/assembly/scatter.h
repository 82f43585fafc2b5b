/* Adds what was computed on a pack of cells to the system. */
#ifndef NDLS_FORM_ASSEMBLY_SCATTER_H
#define NDLS_FORM_ASSEMBLY_SCATTER_H

#include "form/assembly/system.h"
#include "form/hessian/cell_matrix.h"

/* Either of `load` and `matrix` may be NULL. May overwrite the latter's upper triangle. */
void ndls_scatter_pack(const ndls_system *system, const ndls_pack *pack, const ndls_lanes *load,
                       const ndls_cell_matrix *matrix);

/* The same cell by cell, which is also the way of cells that are not regular. */
void ndls_scatter_cells(const ndls_system *system, const ndls_pack *pack, const ndls_lanes *load,
                        const ndls_cell_matrix *matrix);

#endif
