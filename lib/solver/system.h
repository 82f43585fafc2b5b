/* A linear system A x = b, which is all that solvers know of a problem. A discretization fills it.
 *
 * PETSc's solvers need only the first members of each struct. The library's own preconditioners are
 * for a symmetric positive definite A on the unknowns (u, σ) of a space, and need the rest too. */
#ifndef NDLS_SOLVER_SYSTEM_H
#define NDLS_SOLVER_SYSTEM_H

#include <petscmat.h>

#include "algebra/lane_map.h"
#include "algebra/operator.h"
#include "space/space.h"

typedef enum ndls_fields { NDLS_U_ALONE = 1, NDLS_SIGMA_ALONE, NDLS_BOTH_FIELDS } ndls_fields;

/* The element matrices of a pack; pack g has the cells from g NDLS_LANES on. The unknowns of a cell
 * are its values of u, then those of σ node by node. */
typedef struct ndls_cell_matrix {
  int32_t size, stride;
  int32_t first, end;       /* the unknowns whose entries are computed */
  ndls_lanes *entries;      /* (i, j) is entries[i * stride + j], for j <= i only */
  ndls_lanes *left, *right; /* workspace for computing them */
} ndls_cell_matrix;

/* The values at the nodes of a pack's cells. */
typedef struct ndls_cell_vector {
  ndls_lanes u[NDLS_MAX_BASIS_SIZE + NDLS_MAP_OVERHANG];
  ndls_lanes sigma[3 * NDLS_MAX_BASIS_SIZE]; /* node by node; it has fewer than u */
} ndls_cell_vector;

/* One of the entities of a cell. Its block has the cell's unknowns in `unknowns`, less some of
 * the first where u is fixed. */
typedef struct ndls_cell_part {
  int32_t dimension, index;
  int32_t size, unknowns[NDLS_MAX_BLOCK_SIZE];
} ndls_cell_part;

typedef struct ndls_linear_system ndls_linear_system;

typedef struct ndls_system_operations {
  /* Collective. y = A x on the owned unknowns. It may use the workspace, whose residual may be y.
   */
  PetscErrorCode (*multiply)(const ndls_linear_system *system, const double *x, double *y);
  /* Collective. Copies A to an AIJ matrix, as ndls_matrix_export() does. */
  ndls_status (*export_matrix)(ndls_linear_system *system, Mat *mat);

  /* Collective. Assembles system->matrix, unless it is up to date. */
  ndls_status (*need_matrix)(ndls_linear_system *system);
  /* The others are for a matrix-free system. y += factor K x, for this rank's share K of A. Reads
   * the fields `from` of x, which include u, and writes the fields `to` of y. Both vectors have the
   * ghosts and then a spare entry, which becomes zero. */
  void (*add_product)(const ndls_linear_system *system, ndls_fields from, ndls_fields to,
                      double factor, double *x, double *y);
  /* y = K x, for the element matrices K of pack g. */
  void (*multiply_pack)(const ndls_linear_system *system, int32_t g, const ndls_cell_vector *x,
                        ndls_cell_vector *y);
  /* Make room for those matrices in scratch memory, and compute them. */
  ndls_status (*begin_cell_matrix)(const ndls_space *space, ndls_fields fields,
                                   ndls_cell_matrix *m);
  void (*compute_cell_matrix)(const ndls_linear_system *system, int32_t g,
                              const ndls_cell_matrix *m);
} ndls_system_operations;

struct ndls_linear_system {
  ndls_object object;
  const ndls_system_operations *operations;
  const ndls_space *space;
  ndls_layout layout;     /* of the unknowns, which need not be those of the space */
  double *rhs, *diagonal; /* b and the diagonal of A, at the owned unknowns */
  ndls_workspace work;
  bool is_definite; /* symmetric positive definite; other systems are left to PETSc */

  bool is_matrix_free; /* then `matrix` is empty until a solver needs it */
  ndls_matrix matrix;
  int32_t part_count;
  ndls_cell_part parts[NDLS_MAX_CELL_ENTITIES];
  int32_t *blocks;         /* of the parts of each cell; -1 where all is fixed */
  int64_t degeneracy_vote; /* positive if the equation is degenerate in most of this rank's cells */
};

static inline int32_t ndls_pack_count(const ndls_mesh *mesh) {
  return (mesh->cell_count + NDLS_LANES - 1) / NDLS_LANES;
}

static inline int32_t ndls_cells_in_pack(const ndls_mesh *mesh, int32_t g) {
  return PetscMin(NDLS_LANES, mesh->cell_count - g * NDLS_LANES);
}

NDLS_INLINE void ndls_fill_upper_triangle(ndls_cell_matrix m) {
  for (int64_t i = 0; i < m.size; i++) {
    for (int64_t j = 0; j < i; j++) m.entries[j * m.stride + i] = m.entries[i * m.stride + j];
  }
}

#endif
