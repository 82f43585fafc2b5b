/* Dense steps of a Cholesky factorization, by the BLAS and LAPACK that PETSc has brought along.
 * Matrices are stored column by column, and of symmetric ones only the lower triangle counts. */
#ifndef NDLS_SOLVER_DIRECT_BLAS_H
#define NDLS_SOLVER_DIRECT_BLAS_H

#include <stdbool.h>
#include <stdint.h>

/* Whether the routines are there under their usual names. The next function needs that. */
bool ndls_find_blas(void);

/* Turns the first p columns of a matrix of order p + q into those of its factor, and sets `update`,
 * of order q, to what they add to the rest. False if a pivot is not positive. */
bool ndls_eliminate_columns(int32_t p, int32_t q, double *columns, double *update);

#endif
