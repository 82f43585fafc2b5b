/* Checks of the orders of convergence on the paper's problems, at sizes that the caller chooses. */
#ifndef TESTS_ORDERS_H
#define TESTS_ORDERS_H

#include <stdint.h>

/* Compares the orders of η, ‖e‖ and ‖∇e‖ with those that an independent implementation found at
 * level 7, or 6 for degree 3. With `levels_less` = 1, it leaves out those that are not yet settled
 * one level earlier. */
void check_uniform_orders(int32_t levels_less);

/* η falls with order k in N^(−1/2) at singular points, and nearly so along singular lines. The
 * true errors follow it, and weights lower that of u. */
void check_adaptive_orders(int64_t max_unknowns);

/* At a re-entrant edge, adaptivity at degree 2 has more than twice the uniform order. */
void check_edge_orders(int64_t max_unknowns);

#endif
