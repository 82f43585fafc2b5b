/* The library's own LU factorization. It exchanges no rows, so the scales of the rows do not matter
 * to it, and its first solution is checked. All is collective. */
#ifndef NDLS_SOLVER_NODAL_LU_H
#define NDLS_SOLVER_NODAL_LU_H

#include "solver/costs.h"
#include "solver/direct/fronts.h"
#include "solver/nodal/nodal.h"

typedef struct ndls_nodal_lu {
  ndls_fronts fronts;
  double products;           /* of the rank that has most, on both sides, without the interface */
  ndls_factor_memory memory; /* when it was planned */
  bool has_room;
  int64_t version;
  bool is_unstable;   /* for that version */
  bool is_trusted[2]; /* plain and transposed: whether a solve has needed no refinement */
} ndls_nodal_lu;

/* Makes system->lu, without room for the factor. More than `affordable` products are not expected
 * to be carried out. */
ndls_status ndls_nodal_plan_lu(ndls_nodal_system *system, double affordable);

/* Fewer take a few hundredths of a second. */
static const double NDLS_TRIFLING_PRODUCTS = 1e9;

static inline double ndls_interface_products(const ndls_nodal_lu *lu) {
  const double size = (double)lu->fronts.interface.pivots;
  return size * size * size / 3;
}

/* Whether it takes no more products, and fits in memory easily. */
bool ndls_lu_is_within(const ndls_nodal_lu *lu, double products);

/* Brings the factor up to date, or finds it unstable. */
ndls_status ndls_nodal_factorize(ndls_nodal_system *system, ndls_report *report);

/* ndls_fronts_allocate() on all ranks or on none. */
ndls_status ndls_make_room_for(ndls_pool *pool, ndls_fronts *fronts);

/* As ndls_nodal_solve(). If the factor proves unstable, `values` stay as they were. */
ndls_status ndls_nodal_solve_by_lu(ndls_nodal_system *system, bool is_transposed, double *values,
                                   ndls_report *report);

#endif
