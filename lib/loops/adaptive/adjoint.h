/* Dual-weighted residuals: which cells make a linear functional differ between a solution of
 * Galerkin's and its reference. The solution z of the transposed system for the functional says how
 * much a residual at each node moves it. All is collective, and in scratch memory. */
#ifndef NDLS_LOOPS_ADAPTIVE_ADJOINT_H
#define NDLS_LOOPS_ADAPTIVE_ADJOINT_H

#include "loops/adaptive/surplus.h"
#include "loops/solve.h"

typedef struct ndls_adjoint {
  ndls_problem *clone;
  ndls_two_degrees degrees;
  /* Of the solution, against the test functions of the low and of the high degree. Each is divided
   * by the number of cells at its node. */
  double *residuals[2];
} ndls_adjoint;

/* Local. Whether `clone`, which has just found the reference, has a system for this. */
bool ndls_has_adjoint(const ndls_problem *clone, const ndls_solution *solution);

/* `raised` is the solution in the space of the reference. */
ndls_status ndls_adjoint_begin(ndls_problem *clone, const ndls_solution *solution,
                               const ndls_solution *raised, const ndls_solution *reference,
                               ndls_adjoint *adjoint);

/* The functional is Σ load[i] u[i] over the reference's owned nodes of u. `load` has room for the
 * ghosts, and becomes z. The cells' signed `contributions` add up to the functional of the
 * reference less that of the solution, but for the nodes at which u is given. */
ndls_status ndls_attribute(const ndls_adjoint *adjoint, double *load, double *contributions);

/* The halves of those two for a caller that has its own residual and its own z, both at the nodes
 * of `space` with their ghosts. The second is local. */
ndls_status ndls_adjoint_of_residual(const ndls_space *low, const ndls_space *space,
                                     const double *residual, ndls_adjoint *adjoint);
void ndls_weigh_residual(const ndls_adjoint *adjoint, int32_t cell_count, const double *z,
                         double *contributions);

#endif
