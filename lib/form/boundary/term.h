/* The term of J on a boundary facet F whose condition is not built into the space:
 *
 *     h ‖ (α v + β·τ − g) / (|β| + h |α|) ‖²_F  =  Σ (W r)²,
 *
 * times w² / h² and the factors that the whole term of its cell has, and in that cell's metric.
 * That of a state constraint is divided by the size of the equation instead, as the cell's is. */
#ifndef NDLS_FORM_BOUNDARY_TERM_H
#define NDLS_FORM_BOUNDARY_TERM_H

#include "form/boundary/constraint.h"
#include "form/weights/weights.h"

typedef struct ndls_boundary_pass {
  ndls_facet_pass facets;
  const ndls_space *space;
  double per_unit; /* a factor on v, τ and g; 1 at first. See form/functional/unit.h. */
  ndls_samples samples;
  double *weights, *residuals;  /* W, and r times per_unit, at each point of the batch */
  ndls_constraint *constraints; /* which stand for the terms on constrained facets */
} ndls_boundary_pass;

/* Prepares a pass over the facets that have a term, which is to be taken at `solution`. */
ndls_status ndls_boundary_begin(const ndls_form *form, const ndls_solution *solution,
                                int32_t quadrature_degree, ndls_boundary_pass *pass);

/* Loads the terms of the present batch, and sets r. */
ndls_status ndls_boundary_load(ndls_boundary_pass *pass);

/* Sets W on the loaded batch. NULL weights give the plain J. */
void ndls_boundary_weigh(ndls_boundary_pass *pass, const ndls_cell_weights *weights);

/* The term of a facet of the batch, once that is weighed. */
double ndls_facet_energy(const ndls_boundary_pass *pass, const ndls_batch_facet *facet);

/* The derivatives of W r at point p by the cell's values of u, and then of σ node by node. */
void ndls_boundary_slopes(const ndls_boundary_pass *pass, int32_t p, double *slopes);

#endif
