/* Five nonlinear equations in 2D, each by its residual and by its linearization. */
#ifndef BENCH_RESIDUAL_CASES_H
#define BENCH_RESIDUAL_CASES_H

#include <nondivls/nondivls.h>

typedef struct residual_case {
  const char *name;
  double lower, upper; /* of the square */
  ndls_residual_fn residual;
  ndls_linearization_fn linearization;
  ndls_function_fn exact;
  ndls_function_fn guess; /* NULL, or what the linearization alone needs to start from */
} residual_case;

enum { SCHERK, SIX_LAPLACIAN, PUCCI, ISAACS, GAUSS, RESIDUAL_CASES };
extern const residual_case RESIDUALS[RESIDUAL_CASES];

/* On n² squares, with the exact solution for g. NULL after a failure. */
ndls_nonlinear *create_residual_case(ndls_context *context, const residual_case *which, int32_t n,
                                     bool by_hand);

#endif
