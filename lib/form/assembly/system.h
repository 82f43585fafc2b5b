/* The linear system for the step from a given solution to the minimizer of J. */
#ifndef NDLS_FORM_ASSEMBLY_SYSTEM_H
#define NDLS_FORM_ASSEMBLY_SYSTEM_H

#include "algebra/operator.h"
#include "form/hessian/hessian.h"
#include "form/weights/weights.h"

/* One of the entities of a cell. Its block has the cell's unknowns in `unknowns`, less some of
 * the first where u is fixed. */
typedef struct ndls_cell_part {
  int32_t dimension, index;
  int32_t size, unknowns[NDLS_MAX_BLOCK_SIZE];
} ndls_cell_part;

typedef struct ndls_system {
  ndls_object object;
  ndls_space *space;
  /* Up to degree 2 the matrix is assembled. Above, the Hessian's factors stand for it, and it has
   * only its layout until a solver needs it. */
  ndls_matrix matrix;
  ndls_hessian *hessian;
  bool matrix_is_current, matrix_is_zero;
  double *diagonal;           /* of the matrix */
  ndls_workspace work;        /* of its product */
  ndls_cell_weights *weights; /* those that the matrix holds */
  double unit;                /* of the solution, in the right-hand side and the energy */
  double *rhs;                /* at the owned unknowns, with room for the ghosts */
  double energy;              /* J at the given solution */
  int32_t part_count;
  ndls_cell_part parts[NDLS_MAX_CELL_ENTITIES];
  int32_t *blocks; /* of the parts of each cell; -1 where all is fixed */
  /* For each cell and each pair q <= p of its parts, the block's first column within its row. */
  int32_t *positions;
  int64_t degeneracy_vote; /* positive if A is degenerate in most of this rank's cells */
} ndls_system;

static inline int64_t ndls_part_pair(int64_t p, int64_t q) { return p * (p + 1) / 2 + q; }

/* From degree 3 on, a product from the factors takes less time than one from the entries. */
static inline bool ndls_is_matrix_free(const ndls_space *space) { return space->degree > 2; }

/* Collective. The system is held by the scratch. */
ndls_status ndls_system_create(ndls_space *space, ndls_system **system);

/* Collective. Gives the matrix its pattern and room, unless it has them. */
ndls_status ndls_system_need_pattern(ndls_system *system);

/* Collective. Fills the right-hand side and the energy at `origin`. If asked, fills the matrix too,
 * with the system's weights. */
ndls_status ndls_system_assemble(ndls_system *system, const ndls_form *form,
                                 const ndls_solution *origin, bool with_matrix);

/* Collective. Makes the matrix of an assembled system hold its entries. */
ndls_status ndls_system_need_matrix(ndls_system *system);

/* How many entries this rank's matrix has, or roughly would have. */
double ndls_system_entries(const ndls_system *system);

/* y = A x on the owned unknowns, as ndls_matrix_multiply() with the system's workspace. */
PetscErrorCode ndls_system_multiply(const ndls_system *system, const double *x, double *y);

#endif
