/* A multifrontal factorization: Cholesky's for a linear system, and LU for the matrices of cells.
 * Each rank eliminates its interior blocks. What is left, the interface, is summed into one dense
 * matrix, which every rank factorizes. */
#ifndef NDLS_SOLVER_DIRECT_FRONTS_H
#define NDLS_SOLVER_DIRECT_FRONTS_H

#include "solver/direct/dissection.h"
#include "solver/direct/tiles.h"
#include "solver/system.h"

typedef struct ndls_fronts {
  const ndls_space *space;
  const ndls_linear_system *system; /* NULL for LU */
  const double *cell_matrices;      /* for LU: on the nodes of u, row by row */
  int32_t *node_places;             /* for LU: `unknowns` where u is fixed */
  int32_t *cell_places;             /* and those of the cells' nodes, in the order's list */
  int32_t unknowns;                 /* with the ghosts */
  ndls_dissection order;
  int64_t *panel_first;   /* per front, on one side */
  int64_t *border_first;  /* per front, in the next */
  int32_t *border_places; /* one by one, since most spans are too short to loop over */
  int64_t stack_size;     /* for the updates that wait for their parents */
  int32_t waiting_cells;  /* the same of a system's cells, if the leaves take those */
  int64_t tallest;        /* the padded rows of any front, or of the interface */
  int64_t tallest_leaf;
  double products;            /* that this rank's fronts take, on one side */
  int32_t *interface_numbers; /* of the local unknowns that are not interior */
  double *panels;             /* of the factor */
  int64_t twin;               /* of those */
  ndls_panel interface;
  double *x, *gathered; /* in the order of elimination, and one spare; in one panel */
  ndls_lanes *sums;     /* for the substitution in one panel */
} ndls_fronts;

static inline int32_t ndls_fronts_sides(const ndls_fronts *fronts) {
  return fronts->system ? 1 : 2;
}

static inline ndls_panel ndls_panel_of(const ndls_fronts *fronts, int32_t f) {
  const ndls_front *const front = &fronts->order.fronts[f];
  return (ndls_panel){front->pivots, front->border, fronts->panels + fronts->panel_first[f],
                      fronts->twin};
}

/* Collective. These find the order and the sizes, but make no room for the factor. `pool` is not
 * the scratch. Little effort goes into an order with far more than `affordable` products. */
ndls_status ndls_fronts_plan(ndls_pool *pool, const ndls_linear_system *system,
                             ndls_fronts *fronts);
ndls_status ndls_fronts_plan_lu(ndls_pool *pool, const ndls_space *space,
                                const double *cell_matrices, double affordable,
                                ndls_fronts *fronts);

/* Local. The same for copies of cells, which no other rank shares. The caller fills in their
 * places, and replaces them in the order's list by the cells. */
ndls_status ndls_fronts_plan_copies(ndls_pool *pool, const ndls_cell_blocks *blocks,
                                    const ndls_cell_graph *graph, const double *cell_matrices,
                                    ndls_fronts *fronts);

/* Local. The space's blocks with only their values of u, in scratch memory. */
ndls_status ndls_list_blocks_of_u(const ndls_space *space, ndls_cell_blocks *blocks);

/* Local. The room for the factor and for making it, and the former's allocation. */
double ndls_fronts_bytes(const ndls_fronts *fronts);
ndls_status ndls_fronts_allocate(ndls_pool *pool, ndls_fronts *fronts);

/* Collective. Those of a preconditioner, whose state is the fronts. */
ndls_status ndls_fronts_factorize(void *state);
PetscErrorCode ndls_fronts_solve(const void *state, const double *b, double *x);

/* Collective. Solves in fronts->x. */
PetscErrorCode ndls_fronts_substitute(const ndls_fronts *fronts, bool is_transposed);

/* Collective. Solves with an LU factor, in place. Reads the owned nodes, and writes all. */
PetscErrorCode ndls_fronts_solve_lu(const ndls_fronts *fronts, bool is_transposed, double *values);

#endif
