/** @file
 * The numbers that a run gives, and an accuracy that means them and not all of u.
 *
 *     ndls_run_add_probes(run, 1, (const double[]){0.5, 0.5}) ||
 *         ndls_run_set_goal(run, NDLS_QUANTITY_PROBES) || ndls_run_set_accuracy(run, 1e-6) ||
 *         ndls_run_solve(run, &solution);
 *     const ndls_results *probes = ndls_run_results(run, NDLS_QUANTITY_PROBES);
 *
 * All ranks give the same arguments, and get the same results. In time, those are at the end.
 */
#ifndef NONDIVLS_GOAL_H
#define NONDIVLS_GOAL_H

#include "run.h"

#ifdef __cplusplus
extern "C" {
#endif

/** The kinds of numbers, as bits. */
typedef enum ndls_quantity {
  NDLS_QUANTITY_PROBES = 1,    /**< u at each probe. */
  NDLS_QUANTITY_GRADIENTS = 2, /**< σ at each probe, with its d components adjacent. */
  NDLS_QUANTITY_INTEGRALS = 4, /**< Those of ndls_run_add_integral(). */
  NDLS_QUANTITY_FLUXES = 8,    /**< Those of ndls_run_add_flux(). */
  NDLS_QUANTITY_CONSTANT = 16, /**< That of an ergodic problem. */
  NDLS_QUANTITY_COST = 32      /**< That of a transport. */
} ndls_quantity;

/** The numbers of one kind, in the order in which they were added. */
typedef struct ndls_results {
  int32_t count;        /**< The length of the arrays. */
  const double *values; /**< NaN at a probe outside the mesh. */
  const double *errors; /**< Estimated and absolute; NaN without an accuracy or a verification. */
} ndls_results;

/** Fills `values[q]`, a function of the point and of the solution there.
 *
 * It may jump or have kinks. `solution->sigma` is the gradient of u in each cell, or for a
 * transport σ itself. `at->inputs` are the problem's.
 */
typedef int (*ndls_integrand_fn)(const ndls_points *at, const ndls_state *solution, double *values,
                                 void *user);

/** Adds `count` probes, with d coordinates each, which are copied. Collective. */
NDLS_API ndls_status ndls_run_add_probes(ndls_run *run, int32_t count, const double *points);

/** Adds an integral over the domain, up to its true boundary. Collective.
 *
 * `user` must outlive the run.
 */
NDLS_API ndls_status ndls_run_add_integral(ndls_run *run, ndls_integrand_fn integrand, void *user);

/** Adds ∫ n·A∇u over the boundary facets that are in any of `count` groups. Collective.
 *
 * n points outwards, and for a nonlinear equation A is that of its linearization. A tag may be
 * #NDLS_ALL_FACETS. Fails if a group has no facet on the boundary.
 */
NDLS_API ndls_status ndls_run_add_flux(ndls_run *run, int32_t count, const int32_t *tags);

/** Makes the accuracy and the relative error speak of these ::ndls_quantity bits. Collective.
 *
 * Each value's error counts as a share of the largest value of its kind, and the rest of u is not
 * held to the accuracy. Values that are all zero to within their errors get a warning, which names
 * the size that stands in. 0 is the default, for the largest error of u.
 *
 * ndls_run_solve() fails if the run has no value of such a kind, or neither an accuracy nor a
 * verification.
 */
NDLS_API ndls_status ndls_run_set_goal(ndls_run *run, uint32_t quantities);

/** The numbers of one kind from the last ndls_run_solve(), or none if that failed. Local.
 *
 * They are borrowed until the run is solved again or destroyed. NULL unless `quantity` is a single
 * kind.
 */
NDLS_API const ndls_results *ndls_run_results(const ndls_run *run, ndls_quantity quantity);

/** The ::ndls_quantity bits of which ndls_solution_relative_error() speaks; 0 for all of u. Local.
 *
 * Copies and files keep them.
 */
NDLS_API uint32_t ndls_solution_goal(const ndls_solution *solution);

/** "probes", "gradients", "integrals", "fluxes", "constant" or "cost"; else NULL. Local. */
NDLS_API const char *ndls_quantity_name(ndls_quantity quantity);

#ifdef __cplusplus
}
#endif
#endif
