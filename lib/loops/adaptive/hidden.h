/* The errors that lie between a side and the nearest nodes, where a solution and its reference
 * agree: both take the boundary's value, or both pass over its condition. */
#ifndef NDLS_LOOPS_ADAPTIVE_HIDDEN_H
#define NDLS_LOOPS_ADAPTIVE_HIDDEN_H

#include "loops/adaptive/goal.h"

/* Collective. Gives a verification its `hidden` and `layers`, and raises its errors to the largest.
 * The reference is on the solution's mesh, and `raised` is the solution in its space. */
ndls_status ndls_count_hidden_errors(const ndls_problem *problem, const ndls_solution *solution,
                                     const ndls_solution *raised, ndls_verification *error);

/* Collective. Raises the errors of some quantities to what those two of the goal's last
 * verification may do to them. The cells then contribute by as much, unless `contributions` is
 * NULL. */
ndls_status ndls_count_hidden_in_goal(const ndls_goal_state *goal, const ndls_subject *subject,
                                      uint32_t quantities, double *contributions);

#endif
