#include "form/boundary/conditions.h"

#include <stdio.h>

#include "base/parallel.h"
#include "mesh/curved/curved.h"
#include "mesh/cut.h"

int32_t ndls_facet_clause(const ndls_conditions *conditions, const ndls_mesh *mesh, int32_t cell,
                          int32_t facet) {
  const int32_t label = mesh->cell_data[cell].facet_labels[facet];
  for (int32_t i = conditions->count - 1; i >= 0; i--) {
    const int32_t tag = conditions->clauses[i].tag;
    if (tag == NDLS_ALL_FACETS || ndls_label_has(mesh->labels, label, tag)) return i;
  }
  return NDLS_NO_CLAUSE;
}

ndls_facet_role ndls_role_of(const ndls_conditions *conditions, int32_t clause, bool is_curved) {
  const ndls_condition kind = ndls_clause_kind(conditions, clause);
  if (kind == NDLS_CONDITION_FREE) return NDLS_FACET_IS_FREE;
  if (kind == NDLS_CONDITION_CONSTRAINED) return NDLS_FACET_CONSTRAINS;
  const bool fixes = kind == NDLS_CONDITION_DIRICHLET && !is_curved && !conditions->are_forward;
  return fixes ? NDLS_FACET_FIXES : NDLS_FACET_ADDS;
}

ndls_text ndls_clause_text(const ndls_conditions *conditions, int32_t clause) {
  static const char *const kinds[] = {"Dirichlet condition", "Neumann condition",
                                      "Robin condition",     "oblique condition",
                                      "free condition",      "state constraint"};
  const char *const kind = kinds[ndls_clause_kind(conditions, clause)];
  ndls_text words;
  if (clause == NDLS_NO_CLAUSE || conditions->clauses[clause].tag == NDLS_ALL_FACETS) {
    (void)snprintf(words.text, sizeof words.text, "the %s", kind);
  } else {
    (void)snprintf(words.text, sizeof words.text, "the %s on the group %d", kind,
                   conditions->clauses[clause].tag);
  }
  return words;
}

static void find_fixed_facets(const ndls_conditions *conditions, const ndls_mesh *mesh,
                              uint8_t *masks) {
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; mesh->cell_data[cell].boundary && facet <= mesh->dimension; facet++) {
      if (!ndls_facet_is_on_boundary(mesh, cell, facet)) continue;
      const int32_t clause = ndls_facet_clause(conditions, mesh, cell, facet);
      if (ndls_role_of(conditions, clause, ndls_facet_is_curved(mesh, cell, facet)) ==
          NDLS_FACET_FIXES)
        masks[cell] |= (uint8_t)(1 << facet);
    }
  }
}

static ndls_status cut_open(const ndls_conditions *conditions, ndls_mesh **mesh) {
  int32_t *tags = NULL, count = 0;
  NDLS_SCRATCH((*mesh)->object.context, tags, conditions->count);
  for (int32_t i = 0; i < conditions->count; i++) {
    if (conditions->clauses[i].is_inner) tags[count++] = conditions->clauses[i].tag;
  }
  return count > 0 ? ndls_mesh_cut(*mesh, count, tags, mesh) : NDLS_OK;
}

static ndls_status fit_unknowns(const ndls_conditions *conditions, ndls_space *space,
                                ndls_space **fitted) {
  ndls_mesh *mesh = space->mesh;
  ndls_context *const context = mesh->object.context;
  *fitted = space;
  if (ndls_boundary_is_plain(conditions, mesh) && !space->fixed_facets) return NDLS_OK;
  NDLS_TRY(cut_open(conditions, &mesh));
  for (int32_t i = 0; i < conditions->count; i++)
    NDLS_TRY(ndls_require_boundary_group(mesh, conditions->clauses[i].tag));
  uint8_t *masks = NULL;
  NDLS_SCRATCH(context, masks, mesh->cell_count);
  find_fixed_facets(conditions, mesh, masks);
  bool fits = mesh == space->mesh;
  for (int32_t cell = 0; fits && cell < mesh->cell_count; cell++)
    fits &= masks[cell] == ndls_fixed_facets(space, cell);
  NDLS_TRY(ndls_allreduce(context, &fits, 1, MPI_C_BOOL, MPI_LAND));
  if (fits) return NDLS_OK;
  NDLS_TRY(ndls_space_create_fixing(mesh, space->degree, masks, fitted));
  return ndls_adopt(*fitted);
}

ndls_status ndls_fit_space(const ndls_conditions *conditions, ndls_space *space,
                           ndls_space **fitted) {
  NDLS_TRY(fit_unknowns(conditions, space->continuous ? space->continuous : space, fitted));
  if (!conditions->are_forward) return NDLS_OK;
  return ndls_space_break(*fitted == space->continuous ? space : *fitted, fitted);
}
