/* Adds what was computed on a pack of cells to the system. */
#ifndef NDLS_FORM_ASSEMBLY_SCATTER_H
#define NDLS_FORM_ASSEMBLY_SCATTER_H

#include "form/assembly/system.h"

/* Adds values[i * step] to `vector`, at each unknown i of one cell. */
void ndls_scatter_vector(const ndls_linear_system *system, int32_t cell, const double *values,
                         int64_t step, double *vector);

/* Either of `load` and `matrix` may be NULL. May overwrite the latter's upper triangle. */
void ndls_scatter_pack(const ndls_system *system, const ndls_pack *pack, const ndls_lanes *load,
                       const ndls_cell_matrix *matrix);

/* Its two halves. The first is a fast kernel for the regular cells of degrees 1 and 2, and returns
 * a bit for each of their lanes. The second takes any cells, but for the lanes in `done`. */
uint32_t ndls_scatter_regular_cells(const ndls_system *system, const ndls_pack *pack,
                                    const ndls_lanes *load, const ndls_cell_matrix *matrix);
void ndls_scatter_cells(const ndls_system *system, const ndls_pack *pack, uint32_t done,
                        const ndls_lanes *load, const ndls_cell_matrix *matrix);

#endif
