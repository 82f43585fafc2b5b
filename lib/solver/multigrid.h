/* The multigrid preconditioners. Both go from the system down to its vertex space. There GAMG
 * takes over, or a W-cycle on ever fewer points. */
#ifndef NDLS_SOLVER_MULTIGRID_H
#define NDLS_SOLVER_MULTIGRID_H

#include "solver/smoother.h"
#include "space/space.h"

typedef struct ndls_multigrid ndls_multigrid;

/* Collective. Builds all that depends on the mesh alone. The cycle always uses the present values
 * of `top`, the smoother of the system on `space`. */
ndls_status ndls_multigrid_create(ndls_pool *pool, const ndls_space *space,
                                  const ndls_smoother *top, bool with_gamg,
                                  ndls_multigrid **multigrid);

/* Collective. Computes the coarse matrices. */
ndls_status ndls_multigrid_update(ndls_multigrid *multigrid);

/* One cycle from zero, which leaves its result in top->x. */
PetscErrorCode ndls_multigrid_apply(const ndls_multigrid *multigrid, const double *b);

#endif
