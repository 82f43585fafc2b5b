/* The smoother of one field: a Chebyshev polynomial in symmetric block Gauss–Seidel, on its
 * condensed matrix and in single precision. Rounding does no harm, since it only ever sees
 * residuals, which come from the system itself. */
#ifndef NDLS_SOLVER_FIELDS_CHEBYSHEV_H
#define NDLS_SOLVER_FIELDS_CHEBYSHEV_H

#include "solver/fields/condensed.h"

typedef struct ndls_chebyshev {
  ndls_condensed matrix;
  int32_t steps;
  float *solution, *residual, *direction, *t, *u;
  double *wide; /* for the border, on its way between ranks */
} ndls_chebyshev;

/* Collective. As ndls_condensed_create(). */
ndls_status ndls_chebyshev_create(ndls_pool *pool, const ndls_linear_system *system,
                                  ndls_field field, int32_t steps, ndls_chebyshev *s);

/* Collective. As ndls_condensed_update(). */
ndls_status ndls_chebyshev_update(ndls_chebyshev *s, double damping_scale);

/* Adds the correction for `residual` to the field's owned unknowns in x. Single precision must hold
 * `scale` times the residual over the root of the diagonal. */
PetscErrorCode ndls_chebyshev_correct(const ndls_chebyshev *s, double scale, const double *residual,
                                      double *x);

#endif
