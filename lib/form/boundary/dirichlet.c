/* Each facet gives values at its own nodes, with its own normal. At a node on several facets the
 * latest clause counts, then the highest tag, and then the middle of the values that are left. */
#include <math.h>

#include "form/boundary/facets.h"

/* The nodes of u on a facet, and their indices in the cell for each of its facets. */
typedef struct facet_nodes {
  ndls_rule rule;
  int32_t of_facet[4][NDLS_MAX_BASIS_SIZE];
} facet_nodes;

static ndls_status find_facet_nodes(const ndls_space *space, facet_nodes *nodes) {
  const ndls_basis *const basis = &space->nodes[NDLS_FIELD_U].basis;
  const int32_t d = basis->dimension;
  nodes->rule = (ndls_rule){.size = ndls_basis_facet_nodes(basis, nodes->of_facet)};
  NDLS_SCRATCH(space->object.context, nodes->rule.points, nodes->rule.size);
  for (int32_t q = 0; q < nodes->rule.size; q++) {
    for (int32_t v = 0; v < d; v++)
      nodes->rule.points[q][v] = (double)basis->lattice[nodes->of_facet[d][q]][v] / basis->degree;
  }
  return NDLS_OK;
}

/* Per node. `negated` is the largest of −g, so that one reduction serves for both ends. */
typedef struct candidates {
  double *priority, *largest, *negated;
} candidates;

static void add_candidates(const ndls_facet_pass *pass, const ndls_nodes *nodes,
                           const facet_nodes *places, const candidates *c) {
  for (int32_t p = 0; p < pass->batch.points.count; p++) {
    const int32_t local = places->of_facet[pass->indices[p]][p % pass->rule.size];
    const int32_t node = nodes->of_cell[(int64_t)pass->batch.cell[p] * nodes->basis.size + local];
    const double priority = ldexp(pass->clause + 2, 32) + pass->batch.tag[p], g = pass->terms.g[p];
    if (priority < c->priority[node]) continue;
    const bool ties = priority == c->priority[node];
    c->largest[node] = ties ? fmax(c->largest[node], g) : g;
    c->negated[node] = ties ? fmax(c->negated[node], -g) : -g;
    c->priority[node] = priority;
  }
}

static ndls_status choose_values(const ndls_halo *halo, const candidates *c, double *values) {
  double *highest = NULL;
  NDLS_SCRATCH(halo->context, highest, halo->count);
  for (int32_t node = 0; node < halo->count; node++) highest[node] = c->priority[node];
  NDLS_TRY(ndls_halo_combine(halo, highest, MPI_DOUBLE, MPI_MAX));
  for (int32_t node = 0; node < halo->count; node++) {
    if (c->priority[node] < highest[node]) c->largest[node] = c->negated[node] = -INFINITY;
  }
  NDLS_TRY(ndls_halo_combine(halo, c->largest, MPI_DOUBLE, MPI_MAX));
  NDLS_TRY(ndls_halo_combine(halo, c->negated, MPI_DOUBLE, MPI_MAX));
  for (int32_t node = 0; node < halo->owned; node++) {
    if (highest[node] > 0) values[node] = c->largest[node] / 2 - c->negated[node] / 2;
  }
  return NDLS_OK;
}

ndls_status ndls_sample_dirichlet(const ndls_form *form, const ndls_space *space, double *values) {
  if (ndls_boundary_is_plain(&form->conditions, space->mesh))
    return ndls_sample_boundary(space, form->g, form->g_user, form->time, values);
  ndls_context *const context = space->object.context;
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const ndls_mark mark = ndls_scratch_mark(context);
  facet_nodes places;
  ndls_facet_pass pass;
  candidates c;
  NDLS_SCRATCH(context, c.priority, nodes->halo.count);
  NDLS_SCRATCH(context, c.largest, nodes->halo.count);
  NDLS_SCRATCH(context, c.negated, nodes->halo.count);
  NDLS_TRY(find_facet_nodes(space, &places));
  NDLS_TRY(ndls_facets_begin(form, space->mesh, places.rule, NDLS_FACET_FIXES, &pass));
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_load(&pass));
    add_candidates(&pass, nodes, &places, &c);
  }
  NDLS_TRY(choose_values(&nodes->halo, &c, values));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
