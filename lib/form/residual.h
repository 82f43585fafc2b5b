/* J and its gradient at a given solution, a group of cells at a time. */
#ifndef NDLS_FORM_RESIDUAL_H
#define NDLS_FORM_RESIDUAL_H

#include "form/functional.h"

/* The cells' terms of J, with the samples on the sweep's present batch. Unless NULL, `load`
 * receives −½ ∂J/∂x for the cells' unknowns x: the values of u, then those of σ node by node.
 * NULL samples stand for the zero solution. */
void ndls_group_residual(const ndls_functional_sweep *sweep, int32_t g, const ndls_table tables[2],
                         const ndls_samples *samples, ndls_lanes *energy, ndls_lanes *load);

/* Collective. Turns this rank's part of J into the whole, which must be finite. */
ndls_status ndls_sum_functional(ndls_context *context, double *value);

/* Collective. J at `solution`, or with f = 0 if `homogeneous`. Unless NULL, `indicators` receives
 * the root of each cell's term. */
ndls_status ndls_evaluate_functional(const ndls_form *form, const ndls_solution *solution,
                                     bool homogeneous, double *indicators, double *value);

#endif
