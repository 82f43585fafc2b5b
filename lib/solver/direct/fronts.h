/* A multifrontal Cholesky factorization. Each rank eliminates its interior blocks. What is left,
 * the interface, is summed into one dense matrix, which every rank factorizes. */
#ifndef NDLS_SOLVER_DIRECT_FRONTS_H
#define NDLS_SOLVER_DIRECT_FRONTS_H

#include "solver/direct/dissection.h"
#include "solver/direct/tiles.h"

typedef struct ndls_fronts {
  const ndls_linear_system *system;
  ndls_dissection order;
  int64_t *panel_first;       /* per front */
  int64_t stack_size;         /* for the updates that wait for their parents */
  int32_t waiting_cells;      /* the same of the cells' matrices, if the leaves take those */
  int64_t tallest;            /* the padded rows of any front, or of the interface */
  double products;            /* that this rank's fronts take */
  int32_t *interface_numbers; /* of the local unknowns that are not interior */
  double *panels;             /* of the factor */
  ndls_panel interface;
  double *x, *gathered; /* in the order of elimination; in one panel */
  ndls_lanes *sums;     /* for the substitution in one panel */
} ndls_fronts;

static inline ndls_panel ndls_panel_of(const ndls_fronts *fronts, int32_t f) {
  const ndls_front *const front = &fronts->order.fronts[f];
  return (ndls_panel){front->pivots, front->border, fronts->panels + fronts->panel_first[f]};
}

/* Collective. Finds the order and the sizes, but makes no room for the factor. `pool` is not the
 * scratch. */
ndls_status ndls_fronts_plan(ndls_pool *pool, const ndls_linear_system *system,
                             ndls_fronts *fronts);

/* Collective. Those of a preconditioner, whose state is the fronts. */
ndls_status ndls_fronts_factorize(void *state);
PetscErrorCode ndls_fronts_solve(const void *state, const double *b, double *x);

#endif
