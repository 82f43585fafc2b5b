/* Two settings of the process that make CHOLMOD faster, and that no option of PETSc reaches. */
#ifndef NDLS_SOLVER_CHOLMOD_H
#define NDLS_SOLVER_CHOLMOD_H

#include <petscpc.h>

/* PCSetUp() with those settings. The host has its own back afterwards. */
PetscErrorCode ndls_set_up_tuned(PC pc);

#endif
