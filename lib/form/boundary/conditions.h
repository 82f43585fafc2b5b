/* Which condition holds on which boundary facet. */
#ifndef NDLS_FORM_BOUNDARY_CONDITIONS_H
#define NDLS_FORM_BOUNDARY_CONDITIONS_H

#include <nondivls/boundary.h>

#include "space/space.h"

/* One call of ndls_problem_set_condition(). */
typedef struct ndls_clause {
  int32_t tag;
  ndls_condition kind;
  ndls_boundary_fn terms;
  void *user;
  bool is_inner;      /* its group lies inside the domain, so the mesh is cut open there */
  void *const *owner; /* if `terms` is the library's own, the host's `user`; else NULL */
} ndls_clause;

/* Later clauses override earlier ones, and all override u = g. The inner ones come last. */
typedef struct ndls_conditions {
  int32_t count;
  ndls_clause *clauses;
  bool are_forward; /* they are a density's, and so the space that fits them is too */
} ndls_conditions;

enum { NDLS_NO_CLAUSE = -1 };

/* The index of the clause that holds on a boundary facet, or NDLS_NO_CLAUSE. */
int32_t ndls_facet_clause(const ndls_conditions *conditions, const ndls_mesh *mesh, int32_t cell,
                          int32_t facet);

static inline ndls_condition ndls_clause_kind(const ndls_conditions *conditions, int32_t clause) {
  return clause == NDLS_NO_CLAUSE ? NDLS_CONDITION_DIRICHLET : conditions->clauses[clause].kind;
}

static inline bool ndls_has_side(const ndls_conditions *conditions, ndls_condition kind) {
  bool any = false;
  for (int32_t i = 0; i < conditions->count; i++) any |= conditions->clauses[i].kind == kind;
  return any;
}

static inline bool ndls_has_free_side(const ndls_conditions *conditions) {
  return ndls_has_side(conditions, NDLS_CONDITION_FREE);
}

/* Whether u = g all around the domain, with no other condition and no periodic side. */
static inline bool ndls_is_enclosed(const ndls_conditions *conditions, const ndls_mesh *mesh) {
  return conditions->count == 0 && !mesh->periodic;
}

/* Whether u = g holds at every boundary node, and there is nothing else to know. */
static inline bool ndls_boundary_is_plain(const ndls_conditions *conditions,
                                          const ndls_mesh *mesh) {
  return conditions->count == 0 && !mesh->is_curved && !conditions->are_forward;
}

/* How a facet's condition enters, as bits. */
typedef enum ndls_facet_role {
  NDLS_FACET_FIXES = 1, /* u is given at its nodes */
  NDLS_FACET_ADDS = 2,  /* it adds a term to J */
  NDLS_FACET_IS_FREE = 4,
  NDLS_FACET_CONSTRAINS = 8 /* it adds the term of form/boundary/constraint.h */
} ndls_facet_role;

ndls_facet_role ndls_role_of(const ndls_conditions *conditions, int32_t clause, bool is_curved);

/* "the Robin condition on the group 3", for messages. */
ndls_text ndls_clause_text(const ndls_conditions *conditions, int32_t clause);

/* Collective. A space with the nodes of `space`, whose unknowns are those under the conditions. It
 * is `space` if that will do, and else held by the scratch. Its mesh is cut open for inner clauses.
 * Fails if a clause names no facet. */
ndls_status ndls_fit_space(const ndls_conditions *conditions, ndls_space *space,
                           ndls_space **fitted);

#endif
