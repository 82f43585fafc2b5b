/* The linear system for the step from a given solution to the minimizer of J. */
#ifndef NDLS_FORM_ASSEMBLY_SYSTEM_H
#define NDLS_FORM_ASSEMBLY_SYSTEM_H

#include "form/hessian/hessian.h"
#include "form/weights/weights.h"

typedef struct ndls_system {
  ndls_linear_system linear; /* its vectors have room for the ghosts and a spare entry */
  const struct ndls_storage *storage;
  ndls_hessian *hessian; /* if it is matrix-free */
  bool matrix_is_current, matrix_is_zero;
  ndls_cell_weights *weights; /* those that the matrix holds */
  double unit;                /* of the solution, in the right-hand side and the energy */
  double energy;              /* J at the given solution */
  /* For each cell and each pair q <= p of its parts, the block's first column within its row. */
  int32_t *positions;
} ndls_system;

static inline int64_t ndls_part_pair(int64_t p, int64_t q) { return p * (p + 1) / 2 + q; }

/* Collective. The system is held by the scratch. */
ndls_status ndls_system_create(ndls_space *space, ndls_system **system);

/* Collective. Gives the matrix its pattern and room, unless it has them. */
ndls_status ndls_system_need_pattern(ndls_system *system);

/* Collective. Fills the right-hand side and the energy at `origin`. If asked, fills the matrix too,
 * with the system's weights. */
ndls_status ndls_system_assemble(ndls_system *system, const ndls_form *form,
                                 const ndls_solution *origin, bool with_matrix);

#endif
