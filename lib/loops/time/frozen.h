/* Galerkin's system for a linear equation whose data do not change: M u′ + K u = L, where
 * M u = ∫ γ u (v + δ b·∇v). Once rate M + K is factorized, a solve calls no callback. Any bounds
 * are left to the caller. All is collective unless it says so. */
#ifndef NDLS_LOOPS_TIME_FROZEN_H
#define NDLS_LOOPS_TIME_FROZEN_H

#include "loops/solve.h"

typedef struct ndls_frozen {
  ndls_problem *problem;
  ndls_form form;   /* without its bounds */
  double rate;      /* 0 until it is set */
  bool data_change; /* after all, so that each ndls_frozen_set_rate() must read them again */
  ndls_report *report;
  ndls_rule rule;
  ndls_basis_table table;
  int32_t pack_count;
  int64_t point_count; /* the length of an array of values at the quadrature points */
  int32_t *nodes;      /* by pack, then by function, then by lane */
  /* At the points: γ times the measure, and that times δ b in the reference cell, unless that is 0
   * throughout a pack. */
  double *weights, *upwind[3];
  bool *is_upwinded;
  double *limits[NDLS_BOUND_KINDS]; /* at the points; NULL without bounds */
  /* At the nodes: a function with the boundary values, and L − K origin. */
  double *origin, *load;
  double *origin_at_points;
} ndls_frozen;

/* Local. Whether the problem's present discretization has such a system, if its data stay. */
bool ndls_may_freeze(const ndls_problem *problem);

/* In scratch memory. The solves add to `report`. */
ndls_status ndls_frozen_begin(ndls_problem *problem, ndls_report *report, ndls_frozen *frozen);

/* Assembles the system for a rate, unless it has that. Rounding errors are then shares of the
 * distance from `near`, for which NULL is zero. */
ndls_status ndls_frozen_set_rate(ndls_frozen *frozen, double rate, double time,
                                 const ndls_solution *near);

/* Local. A function with these nodal values, at the points. */
void ndls_frozen_sample(const ndls_frozen *frozen, const double *u, double *at_points);

/* u = (rate M + K)⁻¹ rate M past, which is zero where u is given. `past` is at the points. */
ndls_status ndls_frozen_damp(const ndls_frozen *frozen, const double *past, double *u);

/* The u with the boundary values for which rate M (u − past) + K u = L. It overwrites `past`. */
ndls_status ndls_frozen_step(const ndls_frozen *frozen, double *past, double *u);

#endif
