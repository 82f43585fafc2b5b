/* Passes over the rows of a matrix L + D + Lᵀ on one rank. Each reads the stored triangle once. */
#ifndef NDLS_SOLVER_KERNELS_H
#define NDLS_SOLVER_KERNELS_H

#include "form/matrix.h"

typedef enum ndls_pass {
  NDLS_PASS_MULTIPLY,       /* w += (L + D + Lᵀ) x */
  NDLS_PASS_SUBTRACT_LOWER, /* w -= L x */
  NDLS_PASS_SUBTRACT_UPPER, /* w -= Lᵀ x */
  /* Gauss–Seidel sweeps, which pass on what they know of the products with x. A forward sweep
   * takes w + lower = b − Lᵀ x, and leaves lower = L x and w = b − L x. A backward sweep takes
   * that, and leaves what the forward one takes. */
  NDLS_PASS_FORWARD,
  NDLS_PASS_BACKWARD
} ndls_pass;

typedef struct ndls_operands {
  double *x, *w, *lower;
  const double *b;
  const double *inverses; /* of the diagonal blocks: the start going forward, the end going back */
} ndls_operands;

/* Runs over the rows of blocks from `first` to `end - 1`. */
void ndls_run_pass(const ndls_matrix *matrix, ndls_pass pass, int32_t first, int32_t end,
                   const ndls_operands *operands);

/* Inverts the owned diagonal blocks. Returns the first that is not positive definite, or -1. */
int32_t ndls_invert_diagonal(const ndls_matrix *matrix, double *inverses);

#endif
