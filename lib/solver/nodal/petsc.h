/* What is left to PETSc. All is collective. */
#ifndef NDLS_SOLVER_NODAL_PETSC_H
#define NDLS_SOLVER_NODAL_PETSC_H

#include <petscksp.h>

#include "solver/nodal/nodal.h"

typedef struct ndls_nodal_petsc {
  PetscInt *rows;            /* the global one of each local node; −1 where u is fixed */
  Mat matrix, interpolation; /* the second from the vertices, for multigrid */
  int64_t version;
  Vec b, x;
  KSP ksp;
  ndls_solver solver; /* that the KSP was made for */
  bool is_being_filled, is_set_up;
} ndls_nodal_petsc;

/* Brings system->petsc and its matrix up to date. */
ndls_status ndls_nodal_need_aij(ndls_nodal_system *system);

/* Builds its interpolation. */
ndls_status ndls_nodal_need_interpolation(ndls_nodal_system *system);

/* Ties PETSc's objects to the pool. */
ndls_status ndls_nodal_hold_handles(ndls_pool *pool, ndls_nodal_petsc *petsc);

/* Sets up system->petsc for a solver other than `auto`. Its options stay active until the scratch
 * is released. */
ndls_status ndls_nodal_prepare(ndls_nodal_system *system, ndls_solver solver, ndls_report *report);

/* Applies its preconditioner in place. Reads the owned nodes, and writes all. */
PetscErrorCode ndls_nodal_precondition(const ndls_nodal_system *system, bool is_transposed,
                                       double *values);

/* As ndls_nodal_solve(), with a KSP that is ready. A failure leaves `values` as they were. */
ndls_status ndls_nodal_run_ksp(const ndls_nodal_system *system, ndls_nodal_petsc *petsc,
                               ndls_nodal_settings settings, double *values, ndls_report *report);

#endif
