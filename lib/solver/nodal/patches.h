/* Exact solves on overlapping patches of a rank's cells. A patch is the cells around a group of
 * vertices, with u fixed on its rim. Vertices that are strongly coupled are in one group, so thin
 * cells are solved in whole lines or planes. All is collective. */
#ifndef NDLS_SOLVER_NODAL_PATCHES_H
#define NDLS_SOLVER_NODAL_PATCHES_H

#include "solver/direct/fronts.h"
#include "solver/nodal/nodal.h"

/* The patches lie side by side in one factor. */
typedef struct ndls_patches {
  const ndls_nodal_system *system;
  ndls_fronts fronts;
  /* By place in that: the node, and the sum of the group's hat functions there. */
  int32_t *nodes;
  float *weights;
  /* By node: this rank's share of the diagonal. No patch reaches across ranks, and so each solves
   * for that share of the residual. */
  double *shares;
} ndls_patches;

/* `coarse` has degree 1 on the same mesh. Makes no room for the factor. */
ndls_status ndls_patches_plan(ndls_pool *pool, const ndls_nodal_system *system,
                              const ndls_space *coarse, ndls_patches *patches);

ndls_status ndls_patches_factorize(ndls_patches *patches);

/* Replaces the residual at the owned nodes by the blend of the patches' corrections. */
PetscErrorCode ndls_patches_solve(const ndls_patches *patches, bool is_transposed, double *values);

#endif
