/* A solution, and the inputs of its form, at the points of a placement. All is local. */
#ifndef NDLS_FORM_OUTPUTS_STATES_H
#define NDLS_FORM_OUTPUTS_STATES_H

#include "form/outputs/shards.h"
#include "form/terms/terms.h"

typedef struct ndls_states {
  const ndls_form *form;
  const ndls_placement *placed;
  ndls_samples own; /* with ∇u and D²u for σ and ∇σ, unless it is σ that is sought */
  ndls_samples *inputs;
} ndls_states;

/* In scratch memory. Shows the inputs to the placement's callbacks. */
ndls_status ndls_states_begin(const ndls_form *form, const ndls_solution *solution,
                              ndls_placement *placed, ndls_states *states);

void ndls_states_load(const ndls_states *states);

/* The same, and then the equation's own terms, without ∂u/∂t, bounds or a constant. `terms` has the
 * capacity of the batch. */
ndls_status ndls_states_load_terms(const ndls_states *states, ndls_terms *terms);

/* Adds v ↦ `value` v + `slope`·∇v at a point of a cell to a load on the nodes of u. */
void ndls_add_point_load(const ndls_space *space, int32_t cell, const double lambda[4],
                         double value, const double slope[3], double *load);

#endif
