/* The library's own preconditioner from degree 2 on: a correction at degree 1, and then one on
 * patches. It works from the cells' matrices alone. All is collective. */
#ifndef NDLS_SOLVER_NODAL_CYCLE_H
#define NDLS_SOLVER_NODAL_CYCLE_H

#include "solver/nodal/patches.h"
#include "solver/nodal/petsc.h"

typedef struct ndls_nodal_cycle {
  ndls_nodal_petsc shell; /* GMRES, which calls back for products and cycles */
  const ndls_nodal_system *system;
  ndls_nodal_system *coarse;
  ndls_patches patches;
  double products; /* that the patches take on the rank that has most */
  bool fits, has_room;
  bool is_transposed;        /* the present solve */
  bool coarse_is_factorized; /* or else it gets one cycle of algebraic multigrid */
  int32_t *sources;          /* by node: one of its positions in the cells' lists */
  double *fine[2], *values;  /* with ghosts; the last at the vertices */
} ndls_nodal_cycle;

/* Makes system->cycle, without room for the patches' factor. */
ndls_status ndls_nodal_plan_cycle(ndls_nodal_system *system);

/* As ndls_nodal_solve(). A failure leaves `values` as they were. */
ndls_status ndls_nodal_solve_by_cycle(ndls_nodal_system *system, ndls_nodal_settings settings,
                                      double *values, ndls_report *report);

#endif
