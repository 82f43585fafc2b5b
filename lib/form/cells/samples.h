/* Basis functions and solutions at the quadrature points. */
#ifndef NDLS_FORM_CELLS_SAMPLES_H
#define NDLS_FORM_CELLS_SAMPLES_H

#include "form/cells/pass.h"
#include "space/solution.h"

/* A basis at the points of a rule: function i at point q is entry q * size + i. */
typedef struct ndls_basis_table {
  int32_t size;
  double *values;
  double (*gradients)[3];
} ndls_basis_table;

/* The table of one field and those of both, in scratch memory. */
ndls_status ndls_tabulate_field(const ndls_space *space, ndls_field field, const ndls_rule *rule,
                                ndls_basis_table *table);
ndls_status ndls_tabulate(const ndls_space *space, const ndls_rule *rule,
                          ndls_basis_table tables[2]);

/* The nodes of u as a rule without weights, in scratch memory. They are moved by the share `inset`
 * towards the centre, where data that jump between cells have one value. */
ndls_status ndls_rule_at_nodes(const ndls_space *space, double inset, ndls_rule *rule);

/* A solution at the points of a pass's batch, laid out as a callback reads it. */
typedef struct ndls_samples {
  const ndls_solution *solution;
  ndls_basis_table tables[2];
  double *u, *grad_u[3], *sigma[3], *grad_sigma[3][3];
  ndls_state state; /* the same arrays */
  /* NULL, or the basis of u at the nodes of σ: then σ is the gradient of u in each cell. */
  double (*slopes)[3];
} ndls_samples;

/* The arrays alone, for `capacity` points, in scratch memory. */
ndls_status ndls_samples_allocate(const ndls_solution *solution, int64_t capacity,
                                  ndls_samples *samples);

/* The arrays and the tables for a pass over cells. */
ndls_status ndls_samples_begin(const ndls_pass *pass, const ndls_solution *solution,
                               ndls_samples *samples);

/* Makes them take ∇u and the cellwise D²u for σ and ∇σ. */
ndls_status ndls_samples_derive_from_u(ndls_samples *samples);

/* Evaluates the solution on the pass's present batch. */
void ndls_samples_load(const ndls_pass *pass, ndls_samples *samples);

/* The same for one of its fields. */
void ndls_samples_load_field(const ndls_pass *pass, ndls_field field, ndls_samples *samples);

/* One component of a field at the nodes of a pack's cells. */
NDLS_INLINE void ndls_gather_nodal(const ndls_solution *solution, ndls_field field,
                                   int32_t component, const ndls_pack *pack, ndls_lanes *nodal) {
  const ndls_nodes *const nodes = &solution->space->nodes[field];
  const int64_t stride = ndls_field_components(solution->space, field), size = nodes->basis.size;
  const double *const values = solution->values[field] + component;
  for (int64_t i = 0; i < size; i++) {
    ndls_lanes gathered = {0};
    for (int32_t l = 0; l < NDLS_LANES; l++) {
      gathered[l] = values[nodes->of_cell[pack->cells[l] * size + i] * stride];
    }
    nodal[i] = gathered;
  }
}

#endif
