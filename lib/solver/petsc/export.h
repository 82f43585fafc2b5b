/* Copies of the library's matrices in PETSc's formats. */
#ifndef NDLS_SOLVER_PETSC_EXPORT_H
#define NDLS_SOLVER_PETSC_EXPORT_H

#include <petscmat.h>

#include "algebra/matrix.h"

/* Collective. Fills `*mat` with a finished matrix. If it is NULL, first creates it with exact
 * preallocation: as SBAIJ if `triangular`, else as AIJ. The caller destroys it, also on failure. */
ndls_status ndls_matrix_export(const ndls_matrix *matrix, bool triangular, const char *prefix,
                               Mat *mat);

#endif
