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

/* As ndls_nodal_solve(), for a solver other than `auto`. A failure leaves `values` as they were. */
ndls_status ndls_nodal_solve_by_petsc(ndls_nodal_system *system, ndls_nodal_settings settings,
                                      double *values, ndls_report *report);

#endif
