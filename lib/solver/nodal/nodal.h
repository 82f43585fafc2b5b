/* A matrix that need not be symmetric, with a row for each node of u, and PETSc's solvers for it.
 * The rows of fixed nodes are those of the identity. All is collective unless it says so. */
#ifndef NDLS_SOLVER_NODAL_NODAL_H
#define NDLS_SOLVER_NODAL_NODAL_H

#include <nondivls/problem.h>
#include <petscksp.h>

#include "space/space.h"

#define NDLS_GALERKIN_PREFIX NDLS_PREFIX "galerkin_"

typedef struct ndls_nodal_system {
  ndls_object object;
  const ndls_space *space;
  PetscInt *rows; /* the global one of each local node; −1 where u is fixed */
  PetscOptions options;
  Mat matrix, interpolation; /* the second from the vertices, for multigrid */
  Vec b, x;
  KSP ksp;
  ndls_solver solver;  /* that the KSP was made for */
  bool is_for_a_check; /* so that it is no stage of the solve, and not meant by any option */
  bool is_being_filled, is_set_up, options_were_checked;
} ndls_nodal_system;

static inline ndls_stage ndls_nodal_stage(const ndls_nodal_system *system, ndls_stage stage) {
  return system->is_for_a_check ? NDLS_STAGE_ESTIMATE : stage;
}

/* Held by the scratch. `options` may be NULL. */
ndls_status ndls_nodal_create(ndls_space *space, const char *options, ndls_nodal_system **system);

/* Zeroes the matrix. After a failure before ndls_nodal_end(), it may be called again. */
ndls_status ndls_nodal_begin(ndls_nodal_system *system);

/* Local. Adds a cell's matrix, given row by row. */
ndls_status ndls_nodal_add_cell(const ndls_nodal_system *system, int32_t cell,
                                const double *entries);

ndls_status ndls_nodal_end(ndls_nodal_system *system);

/* Makes a matrix regular whose kernel is the constants, by adding to the diagonal at one node.
 * That is `*node` on the rank that owns it, and −1 elsewhere. */
ndls_status ndls_nodal_anchor(ndls_nodal_system *system, int32_t *node);

typedef struct ndls_nodal_settings {
  ndls_solver solver;
  double rtol; /* 0 for the default */
  int32_t max_iterations;
  bool is_transposed;
} ndls_nodal_settings;

/* Replaces the right-hand side in `values`, whose owned entries are read, by the solution with its
 * ghosts. It is zero at the fixed nodes. Adds to the report. */
ndls_status ndls_nodal_solve(ndls_nodal_system *system, ndls_nodal_settings settings,
                             double *values, ndls_report *report);

/* Builds system->interpolation. */
ndls_status ndls_nodal_need_interpolation(ndls_nodal_system *system);

#endif
