/* Passes over the rows of a matrix L + D + Lᵀ on one rank. Each reads the stored triangle once,
 * and uses each row both as a row of L and as a column of Lᵀ. */
#ifndef NDLS_ALGEBRA_KERNELS_H
#define NDLS_ALGEBRA_KERNELS_H

#include "algebra/matrix.h"

typedef enum ndls_sweep_kind {
  /* w = (L + D + Lᵀ) x at the rows visited, and w += that before them. It needs no padding. */
  NDLS_SWEEP_PRODUCT,
  NDLS_SWEEP_SUBTRACT_PRODUCT, /* w -= (L + D + Lᵀ) x */
  /* Gauss–Seidel sweeps. A backward one takes w = 0 and leaves w = −Lᵀ x. A forward one takes
   * that, and leaves w = 0 or the residual. */
  NDLS_SWEEP_BACKWARD,
  NDLS_SWEEP_BACKWARD_FROM_LOWER, /* is given L x, and so does half the work */
  NDLS_SWEEP_FORWARD,
  NDLS_SWEEP_FORWARD_TO_RESIDUAL
} ndls_sweep_kind;

static inline bool ndls_is_backward(ndls_sweep_kind kind) {
  return kind == NDLS_SWEEP_BACKWARD || kind == NDLS_SWEEP_BACKWARD_FROM_LOWER;
}

typedef struct ndls_operands {
  double *x, *w;
  const double *b;
  const double *inverses; /* of the diagonal blocks: the start going forward, the end going back */
  double *lower;          /* L x, which the other sweeps store; NULL if it is zero or not wanted */
} ndls_operands;

/* Runs over the rows of blocks from `first` to `end - 1`. */
void ndls_run_sweep(const ndls_matrix *matrix, ndls_sweep_kind kind, int32_t first, int32_t end,
                    const ndls_operands *operands);

/* Inverts the owned diagonal blocks. Returns the first that is not positive definite, or -1. */
int32_t ndls_invert_diagonal(const ndls_matrix *matrix, double *inverses);

/* The same in plain loops, which say what the kernels compute. Only tests call them. */
void ndls_reference_sweep(const ndls_matrix *matrix, ndls_sweep_kind kind, int32_t first,
                          int32_t end, const ndls_operands *operands);
bool ndls_reference_inverse(int32_t n, const double *a, double *inverse);

#endif
