#include "problem/inner.h"

#include <nondivls/refine.h>

#include "base/parallel.h"

/* Whether the facet lay inside the domain before the problem cut its mesh. */
static bool was_inner(const ndls_conditions *conditions, const ndls_mesh *mesh, int32_t cell,
                      int32_t facet) {
  if (!ndls_facet_is_on_boundary(mesh, cell, facet)) return true;
  const int32_t clause = ndls_facet_clause(conditions, mesh, cell, facet);
  return clause != NDLS_NO_CLAUSE && conditions->clauses[clause].is_inner;
}

ndls_status ndls_place_clause(const ndls_problem *problem, ndls_clause *clause) {
  const ndls_mesh *const mesh = problem->space->mesh;
  if (clause->tag == NDLS_ALL_FACETS) return NDLS_OK;
  bool has[2] = {false}; /* outer facets, and inner ones */
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      const int32_t label = mesh->cell_data[cell].facet_labels[facet];
      if (label != 0 && ndls_label_has(mesh->labels, label, clause->tag))
        has[was_inner(&problem->form.conditions, mesh, cell, facet)] = true;
    }
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, has, 2, MPI_C_BOOL, MPI_LOR));
  clause->is_inner = has[1] && !has[0];
  NDLS_REQUIRE(mesh->object.context, !clause->is_inner || clause->kind == NDLS_CONDITION_DIRICHLET,
               "the group %d has no facet on the boundary, and inside the domain only a Dirichlet "
               "condition can hold",
               clause->tag);
  return NDLS_OK;
}

ndls_status ndls_follow_cut(const ndls_conditions *conditions, ndls_mesh *mesh, int32_t count,
                            ndls_solution *const *solutions, ndls_solution **moved) {
  for (int32_t i = 0; i < count; i++) {
    ndls_solution *const solution = moved[i] = solutions[i];
    if (!ndls_is_cut(conditions) || !ndls_lineage_find(mesh, solution->space->mesh)) continue;
    ndls_space *space = NULL;
    NDLS_TRY(ndls_space_create(mesh, solution->space->degree, &space));
    NDLS_TRY(ndls_adopt(space));
    NDLS_TRY(ndls_solution_transfer(solution, space, &moved[i]));
    NDLS_TRY(ndls_adopt(moved[i]));
  }
  return NDLS_OK;
}
