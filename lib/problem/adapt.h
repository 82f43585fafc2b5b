/* The adaptive loop around any way of solving on one space. */
#ifndef NDLS_PROBLEM_ADAPT_H
#define NDLS_PROBLEM_ADAPT_H

#include <nondivls/adapt.h>

/* Collective. Solves on the space to which the loop has just moved the problem and its inputs.
 * `guess` is the last solution, transferred, or NULL at the first step. Gives a solution with
 * indicators, held by the scratch, and fills `iterations` and `nonlinear_steps` of the step. */
typedef ndls_status (*ndls_step_solver_fn)(ndls_problem *problem, ndls_solution *guess,
                                           ndls_adapt_step *step, ndls_solution **solution,
                                           void *user);

/* Collective. Checks `adapt` and runs it, in the caller's frame. The scratch holds the last
 * solution. It ends with a checkpoint, and a failure puts the problem back as it was. */
ndls_status ndls_adapt_run(ndls_adapt *adapt, ndls_problem *problem, ndls_step_solver_fn solver,
                           void *user, ndls_solution **solution);

#endif
