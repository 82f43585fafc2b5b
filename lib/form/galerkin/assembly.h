/* What the parts of an assembly of Galerkin's form share. All is in scratch memory. */
#ifndef NDLS_FORM_GALERKIN_ASSEMBLY_H
#define NDLS_FORM_GALERKIN_ASSEMBLY_H

#include "element/simplex.h"
#include "form/galerkin/galerkin.h"

typedef struct ndls_galerkin_assembly {
  ndls_galerkin_system *system;
  const ndls_space *space; /* of v */
  const ndls_form *form;
  const ndls_solution *origin;
  bool with_matrix;
  int32_t quadrature;
  bool *is_anchored; /* NULL, or as for ndls_check_anchors() */

  ndls_rule facet_rule;         /* with a coordinate for each vertex of a facet */
  ndls_rule cell_facets;        /* the same on each facet of a cell in turn */
  ndls_basis_table facet_table; /* of v, at those points */
  int32_t facet_nodes[4][NDLS_MAX_BASIS_SIZE], facet_node_count;
  double *means; /* {γ n·An} at point q of facet entity f is means[q × their count + f] */
} ndls_galerkin_assembly;

static inline double *ndls_facet_mean(const ndls_galerkin_assembly *a, int32_t cell, int32_t facet,
                                      int64_t q) {
  const ndls_mesh *const mesh = a->space->mesh;
  const int32_t d = mesh->dimension == 3 ? 3 : 2;
  return a->means + q * mesh->entities[d - 1].halo.count +
         ndls_cell_entity(mesh, cell, d - 1, d - facet);
}

/* Collective. Fills the members from `facet_rule` on. */
ndls_status ndls_galerkin_prepare_facets(ndls_galerkin_assembly *a);

/* Adds the inner facets' terms to the matrices of a pack's cells, which are given row by row. */
void ndls_galerkin_add_jumps(const ndls_galerkin_assembly *a, const ndls_pack *pack,
                             ndls_lanes *entries);

/* Adds the same to the right-hand side. */
ndls_status ndls_galerkin_load_jumps(const ndls_galerkin_assembly *a);

/* Collective. Adds the conditions that do not fix nodes, after the cells. */
ndls_status ndls_galerkin_add_conditions(const ndls_galerkin_assembly *a);

/* Collective. Adds the terms of the sides that the process may not leave. */
ndls_status ndls_galerkin_add_constraints(const ndls_galerkin_assembly *a);

#endif
