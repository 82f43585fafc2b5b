/* A matrix that need not be symmetric, with a row for each node of u, and its solvers. It is kept
 * as the matrices of the cells. The rows of fixed nodes are those of the identity. All is
 * collective unless it says so. */
#ifndef NDLS_SOLVER_NODAL_NODAL_H
#define NDLS_SOLVER_NODAL_NODAL_H

#include <nondivls/problem.h>

#include "space/space.h"

#define NDLS_GALERKIN_PREFIX NDLS_PREFIX "galerkin_"

typedef struct ndls_nodal_system {
  ndls_object object;
  const ndls_space *space;
  double *cell_matrices;      /* row by row */
  double anchor_entry;        /* what ndls_nodal_anchor() has added to the diagonal */
  ndls_symmetric *diffusions; /* A somewhere in each cell, which shapes the patches */
  int64_t version;     /* of the matrices, by which each solver knows whether it is up to date */
  int64_t solve_count; /* with that version */
  PetscOptions options;
  bool is_for_a_check; /* so that it is no stage of the solve, and not meant by any option */
  bool has_options, options_were_checked;
  bool resists_cycle, resists_iteration; /* the library's own, and PETSc's too */
  struct ndls_nodal_lu *lu;              /* the solvers, each NULL until it is needed */
  struct ndls_nodal_cycle *cycle;
  struct ndls_nodal_petsc *petsc;
} ndls_nodal_system;

static inline const ndls_nodes *ndls_nodes_of(const ndls_nodal_system *system) {
  return &system->space->nodes[NDLS_FIELD_U];
}

static inline ndls_stage ndls_nodal_stage(const ndls_nodal_system *system, ndls_stage stage) {
  return system->is_for_a_check ? NDLS_STAGE_ESTIMATE : stage;
}

/* Tells the progress handler, which may cancel. */
ndls_status ndls_nodal_announce(const ndls_nodal_system *system, ndls_stage stage);

/* Held by the scratch. `options` may be NULL. */
ndls_status ndls_nodal_create(ndls_space *space, const char *options, ndls_nodal_system **system);

/* Local. Begins a new matrix, for which every cell's must be overwritten. */
static inline void ndls_nodal_begin(ndls_nodal_system *system) {
  system->version++;
  system->solve_count = 0;
}

static inline double *ndls_nodal_cell(const ndls_nodal_system *system, int32_t cell) {
  const int64_t n = system->space->nodes[NDLS_FIELD_U].basis.size;
  return system->cell_matrices + cell * n * n;
}

/* Local. Adds to a cell's matrix. */
void ndls_nodal_add_cell(const ndls_nodal_system *system, int32_t cell, const double *entries);

/* y = A x or Aᵀ x, for an x with its ghosts that is zero at the fixed nodes. y is so too, but its
 * ghosts mean nothing. `sizes`, unless NULL, gets a bound on each row's sum of magnitudes. */
PetscErrorCode ndls_nodal_multiply(const ndls_nodal_system *system, bool is_transposed,
                                   const double *x, double *y, double *sizes);

/* Local. The diagonal of the sum of this rank's cells. */
void ndls_nodal_own_diagonal(const ndls_nodal_system *system, double *diagonal);

/* Makes a matrix regular whose kernel is the constants, by adding to the diagonal at one node.
 * That is `*node` on the rank that owns it, and −1 elsewhere. */
ndls_status ndls_nodal_anchor(ndls_nodal_system *system, int32_t *node);

/* Of the preconditioned residual, which is about the error. */
static const double NDLS_NODAL_RTOL = 1e-10;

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

#endif
