/* The vertex space and all levels below it: GAMG, or a W-cycle on ever fewer points. */
#ifndef NDLS_SOLVER_MULTIGRID_HIERARCHY_H
#define NDLS_SOLVER_MULTIGRID_HIERARCHY_H

#include "solver/multigrid/interpolation.h"
#include "solver/multigrid/smoother.h"
#include "solver/petsc/delegate.h"

typedef struct ndls_level {
  ndls_cloud cloud;
  ndls_interpolation up;
  ndls_matrix matrix;
  ndls_operator op;
  ndls_smoother *smoother;
  double *b;
  int32_t visits;
  struct ndls_level *coarser; /* NULL at the bottom */
} ndls_level;

typedef struct ndls_hierarchy {
  ndls_level vertices;
  ndls_delegate bottom;
} ndls_hierarchy;

/* Collective. Completes a hierarchy whose vertices have their cloud and their matrix's pattern. */
ndls_status ndls_hierarchy_create(ndls_pool *pool, bool with_gamg, ndls_hierarchy *h);

/* Collective. Follows the vertices' matrix, which holds this rank's share and is unfinished. */
ndls_status ndls_hierarchy_update(ndls_hierarchy *h, double damping_scale);

/* Takes this rank's share of a right-hand side from the level's b, and leaves the correction, with
 * its ghosts, in the x of its workspace. */
PetscErrorCode ndls_solve_level(const ndls_hierarchy *h, const ndls_level *l);

/* Smooths, corrects on the level `below`, and smooths again. */
PetscErrorCode ndls_cycle(const ndls_hierarchy *h, const ndls_smoother *smoother, const double *b,
                          bool from_zero, const ndls_level *below);

#endif
