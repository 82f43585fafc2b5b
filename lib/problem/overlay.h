/* A loop's changes to a problem, which last until the scratch is released. */
#ifndef NDLS_PROBLEM_OVERLAY_H
#define NDLS_PROBLEM_OVERLAY_H

#include "problem/problem.h"

/* Gives the problem another callback and a guess. The form, the guess, the rate and the changing
 * terms come back with the scratch. Meanwhile nothing but callbacks may run the host's code. */
ndls_status ndls_overlay_begin(ndls_problem *problem, ndls_terms_fn terms, void *user,
                               ndls_solution *guess);

/* Adds a borrowed input after the host's, and returns its index. */
int32_t ndls_overlay_add_input(ndls_problem *problem, ndls_solution *input);

/* A place in scratch memory for a counted reference, which is dropped with it. A solution kept
 * there outlives the marks that are set later. */
ndls_status ndls_scratch_slot(ndls_context *context, ndls_solution ***slot);

/* Zeroed terms for `count` points, in scratch memory. */
ndls_status ndls_terms_allocate(ndls_context *context, int32_t count, ndls_terms *terms);

/* Zeroes such terms again. */
void ndls_terms_clear(const ndls_terms *terms, int32_t count);

/* residual = −A:∇σ + b·σ + c u − f at the points of a batch. */
void ndls_terms_residual(const ndls_points *at, const ndls_terms *terms, const ndls_state *state,
                         double *residual);

#endif
