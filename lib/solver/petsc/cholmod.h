/* Settings of the process that CHOLMOD needs, and that no option of PETSc reaches. */
#ifndef NDLS_SOLVER_PETSC_CHOLMOD_H
#define NDLS_SOLVER_PETSC_CHOLMOD_H

#include <petscpc.h>

/* PCSetUp() with those settings. The host has its own back afterwards. Where CHOLMOD runs out of
 * memory, nothing is printed and the code is PETSC_ERR_MEM. */
PetscErrorCode ndls_set_up_tuned(PC pc);

typedef void *(*ndls_allocator)(size_t bytes);

/* Makes this SuiteSparse's malloc, and returns the one before; NULL without SuiteSparse. */
ndls_allocator ndls_swap_cholmod_allocator(ndls_allocator allocator);

#endif
