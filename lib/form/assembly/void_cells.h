/* Cells in which there is no equation, because the weighted A, b and c are all zero. */
#ifndef NDLS_FORM_ASSEMBLY_VOID_CELLS_H
#define NDLS_FORM_ASSEMBLY_VOID_CELLS_H

#include "form/functional/functional.h"

/* Sets is_void[cell] for the void cells of the present batch. */
void ndls_find_void_cells(const ndls_functional_pass *pass, bool *is_void);

/* Collective. Fails with NDLS_ERROR_SINGULAR if all cells are void, or all around an inner vertex.
 * Iterations would converge there, to one of many solutions. */
ndls_status ndls_require_equation(const ndls_space *space, const bool *is_void);

#endif
