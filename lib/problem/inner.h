/* Dirichlet values inside the domain, for which a problem moves to a mesh that is cut open. */
#ifndef NDLS_PROBLEM_INNER_H
#define NDLS_PROBLEM_INNER_H

#include "problem/problem.h"

static inline bool ndls_is_cut(const ndls_conditions *conditions) {
  return conditions->count > 0 && conditions->clauses[conditions->count - 1].is_inner;
}

/* Collective. Sets `is_inner` for a new clause, and fails if it is inner but not Dirichlet's. */
ndls_status ndls_place_clause(const ndls_problem *problem, ndls_clause *clause);

/* Collective. Copies the handles, but brings a solution on a mesh from which `mesh` was cut for
 * these conditions over to that. The scratch holds the new ones. `moved` may be `solutions`. */
ndls_status ndls_follow_cut(const ndls_conditions *conditions, ndls_mesh *mesh, int32_t count,
                            ndls_solution *const *solutions, ndls_solution **moved);

#endif
