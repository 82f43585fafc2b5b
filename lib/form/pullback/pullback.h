/* The derivatives of results by the data of one of Galerkin's systems.
 *
 * With R(u) = 0 for the system and z for the transposed solution, a result moves by −z·∂R. That is
 * taken with γ and δ fixed: their derivatives multiply the residual, and so vanish with the error.
 * The same does not hold for the facets' terms, which make up for the error of the cells' D²u.
 * All is collective. */
#ifndef NDLS_FORM_PULLBACK_PULLBACK_H
#define NDLS_FORM_PULLBACK_PULLBACK_H

#include "form/galerkin/assembly.h"
#include "form/pullback/sink.h"

/* Solves the transposed system, which has been assembled for `form` at its solution u, and shows
 * the sink all data. The arrays have all nodes of u for one row after another. `loads` are the
 * derivatives of the results by u, and `constant_weights` NULL or those by an ergodic constant.
 * `moments`, unless NULL, gains the derivatives by the past of a time step. */
ndls_status ndls_pull_system(ndls_galerkin_system *system, const ndls_form *form,
                             const ndls_solution *u, ndls_nodal_settings settings,
                             const ndls_sink *sink, const double *loads,
                             const double *constant_weights, double *moments);

/* What its parts share. */
typedef struct ndls_pull {
  ndls_galerkin_assembly assembly; /* whose origin is u */
  const ndls_sink *sink;
  int64_t node_count;
  const double *loads;
  double *z;
  double *moments; /* NULL, or this rank's share */
  /* The same assembly with one table for its means: what each facet's term has beside γ n·An and
   * v, times the weight of the point. */
  ndls_galerkin_assembly jumps;
  /* NULL unless the facets take dA from its projection on each cell. Then for each point of the
   * cells' facets: what multiplies z there, by cell, and the shares of the points of the cells'
   * rule. */
  double *facet_weights, *projection;
} ndls_pull;

/* Local. Row r of z at point q of a cell's facet. */
double ndls_z_on_facet(const ndls_pull *pull, int32_t r, int32_t cell, int32_t facet, int32_t q);

ndls_status ndls_pull_cells(const ndls_pull *pull);
ndls_status ndls_pull_dirichlet(const ndls_pull *pull);
ndls_status ndls_pull_constraints(const ndls_pull *pull);

/* The first gives `jumps` their entries on the boundary, and so comes before the second. That comes
 * before the cells, which may have to add its factors by the third, which is local. */
ndls_status ndls_pull_conditions(const ndls_pull *pull);
ndls_status ndls_pull_facets(ndls_pull *pull);
void ndls_add_facet_factors(const ndls_pull *pull, const ndls_pass *cells,
                            const ndls_terms *factors);

#endif
