/** @file
 * Implicit time steps for ∂u/∂t − A:D²u + b·∇u + c u = f, and for ∂u/∂t + F = 0.
 *
 * An evolution adds ∂u/∂t to a linear or nonlinear problem, and remembers the last solutions. The
 * problem keeps its settings, but for its time, which each step sets to the time at its end.
 */
#ifndef NONDIVLS_EVOLUTION_H
#define NONDIVLS_EVOLUTION_H

#include "nonlinear.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ndls_evolution ndls_evolution; /**< A problem on its way through time. */

/** The difference quotient that stands for ∂u/∂t. */
typedef enum ndls_scheme {
  NDLS_SCHEME_BACKWARD_EULER = 1, /**< Of order 1. */
  NDLS_SCHEME_BDF2 = 2            /**< Of order 2. Its first step is one of backward Euler. */
} ndls_scheme;

/** Starts a linear problem from `initial`, at that solution's time. Collective.
 *
 * Steps of equal length share one matrix if ndls_problem_set_changing_terms() allows it.
 */
NDLS_API ndls_status ndls_evolution_create(ndls_problem *problem, ndls_scheme scheme,
                                           ndls_solution *initial, ndls_evolution **evolution);

/** Starts a nonlinear problem, such as an HJB equation, from `initial`. Collective. */
NDLS_API ndls_status ndls_evolution_create_nonlinear(ndls_nonlinear *nonlinear, ndls_scheme scheme,
                                                     ndls_solution *initial,
                                                     ndls_evolution **evolution);

/** Drops a reference and sets `*evolution` to NULL, which it may already be. Collective. */
NDLS_API void ndls_evolution_destroy(ndls_evolution **evolution);

/** Advances the time by `dt` > 0. Collective.
 *
 * Steps may differ in length; BDF2 is stable while each is under 2.4 times the one before. A failed
 * step may be tried again with another. If the problem has moved to a refined mesh, the earlier
 * solutions follow it.
 * @return The errors of ndls_problem_solve() or ndls_nonlinear_solve().
 */
NDLS_API ndls_status ndls_evolution_step(ndls_evolution *evolution, double dt);

/** The latest solution, which knows its time; borrowed until the next step. Local. */
NDLS_API ndls_solution *ndls_evolution_solution(const ndls_evolution *evolution);

#ifdef __cplusplus
}
#endif
#endif
