/* A multifrontal Cholesky factorization. Each rank eliminates its interior blocks. What is left,
 * the interface, is summed into one dense matrix, which every rank factorizes. */
#ifndef NDLS_SOLVER_DIRECT_FRONTS_H
#define NDLS_SOLVER_DIRECT_FRONTS_H

#include <petscsys.h>

#include "algebra/matrix.h"
#include "solver/direct/dissection.h"

typedef struct ndls_fronts {
  const ndls_matrix *matrix;
  ndls_dissection order;
  int64_t *column_first;  /* per front */
  int64_t stack_sizes[2]; /* the updates of fronts at even and at odd depths wait apart */
  double products;        /* that this rank's fronts take */
  int32_t interface_size;
  int32_t *interface_numbers; /* of the local unknowns that are not interior */
  double *columns;            /* of the factor: those of each front, over its pivots and border */
  double *interface;          /* its factor */
  double *x, *gathered;       /* in the order of elimination; in one front or the interface */
} ndls_fronts;

/* Collective. Finds the order and the sizes, but makes no room for the factor. */
ndls_status ndls_fronts_plan(ndls_pool *pool, const ndls_space *space, const ndls_matrix *matrix,
                             ndls_fronts *fronts);

/* What this rank needs for the factor and while it computes that. */
double ndls_fronts_bytes(const ndls_fronts *fronts);

ndls_status ndls_fronts_allocate(ndls_pool *pool, ndls_fronts *fronts);

/* Collective. Those of a preconditioner, whose state is the fronts. They need ndls_find_blas(). */
ndls_status ndls_fronts_factorize(void *state);
PetscErrorCode ndls_fronts_solve(const void *state, const double *b, double *x);

#endif
