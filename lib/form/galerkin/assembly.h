/* What the parts of an assembly of Galerkin's form share. All is in scratch memory. */
#ifndef NDLS_FORM_GALERKIN_ASSEMBLY_H
#define NDLS_FORM_GALERKIN_ASSEMBLY_H

#include "element/simplex.h"
#include "form/boundary/constraint.h"
#include "form/galerkin/galerkin.h"

typedef struct ndls_galerkin_assembly {
  ndls_galerkin_system *system;
  const ndls_space *space; /* of v */
  const ndls_form *form;
  const ndls_solution *origin;
  bool with_matrix;
  int32_t quadrature;
  bool *is_anchored; /* NULL, or as for ndls_check_anchors() */

  ndls_rule facet_rule;          /* with a coordinate for each vertex of a facet */
  ndls_rule cell_facets;         /* the same on each facet of a cell in turn */
  ndls_basis_table facet_table;  /* of v, at those points */
  ndls_basis_table origin_table; /* and of the origin's u */
  ndls_lanes *slopes; /* room for those of v's basis at a facet's points, and for weights */
  int32_t facet_nodes[4][NDLS_MAX_BASIS_SIZE], facet_node_count;
  double *means;     /* by table, then by point, then by facet entity */
  bool has_releases; /* see ndls_released_mean() */
} ndls_galerkin_assembly;

/* What is known at the points of the facets. */
typedef enum ndls_facet_table {
  NDLS_MEAN,     /* {γ n·An} */
  NDLS_ENTERING, /* the least γ δ (b·n)² of its cells, or 0 unless b points into them all */
  /* Only for releases: the mean that an active bound switches off, with that bound's sign, and the
   * sums of the iterate's outward slopes and of its curvatures times the heights of the cells. */
  NDLS_HELD,
  NDLS_PUSH,
  NDLS_BEND,
  NDLS_FACET_TABLES
} ndls_facet_table;

/* Whether the cells' matrices apply to the origin. That is far cheaper than sampling it. */
static inline bool ndls_multiplies_origin(const ndls_galerkin_assembly *a) {
  return a->with_matrix && a->origin->space->degree == a->space->degree;
}

static inline double *ndls_on_facet(const ndls_galerkin_assembly *a, ndls_facet_table table,
                                    int32_t cell, int32_t facet, int64_t q) {
  const ndls_mesh *const mesh = a->space->mesh;
  const int32_t d = mesh->dimension == 3 ? 3 : mesh->dimension == 2 ? 2 : 1;
  return a->means + ((int64_t)table * a->facet_rule.size + q) * mesh->entities[d - 1].halo.count +
         ndls_cell_entity(mesh, cell, d - 1, d - facet);
}

/* A bound that is active switches the diffusion off, and with it the facet's term. That is right
 * only if the term's residual, `push`, presses u against the bound. Otherwise this gives the mean
 * that was switched off, or u could rest on a bound with a kink that should lift it off. */
static inline double ndls_released_mean(const ndls_galerkin_assembly *a, int32_t cell,
                                        int32_t facet, int64_t q, double push) {
  const double held = a->has_releases ? *ndls_on_facet(a, NDLS_HELD, cell, facet, q) : 0;
  return held * push < 0 ? fabs(held) : 0;
}

/* Collective. Fills the members from `facet_rule` on. */
ndls_status ndls_galerkin_prepare_facets(ndls_galerkin_assembly *a);

/* Adds the inner facets' terms to the first loads of a pack's cells, and unless NULL to their
 * matrices, which are given row by row. Where those apply to the origin, it adds their
 * whole product with its differences from the first node. */
void ndls_galerkin_add_jumps(const ndls_galerkin_assembly *a, const ndls_pack *pack,
                             ndls_lanes *entries, ndls_lanes (*loads)[2]);

/* Collective. Adds the conditions that do not fix nodes, after the cells. */
ndls_status ndls_galerkin_add_conditions(const ndls_galerkin_assembly *a);

/* α u + β·∇u − g at point p of a batch, and the factor of that times v at point q of a facet. */
double ndls_galerkin_condition_residual(const ndls_facet_pass *pass, const ndls_solution *origin,
                                        int32_t p);
double ndls_galerkin_condition_weight(const ndls_galerkin_assembly *a, const ndls_facet_pass *pass,
                                      const ndls_batch_facet *facet, int32_t q, double residual);

/* A constraint's change is tested against `weight` v, and the equation with that change against
 * `weight` `multiple` (v + `upwind`·∇v). */
typedef struct ndls_side_test {
  double weight, multiple, upwind[3];
} ndls_side_test;

ndls_side_test ndls_constraint_test(const ndls_galerkin_assembly *a, const ndls_facet_pass *pass,
                                    int32_t p, const ndls_constraint *constraint);

/* Collective. Adds the terms of the sides that the process may not leave. */
ndls_status ndls_galerkin_add_constraints(const ndls_galerkin_assembly *a);

#endif
