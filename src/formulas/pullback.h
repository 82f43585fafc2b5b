/* The chain rule through a formula: from the derivatives of a result by its entries to those by the
 * parameters. */
#ifndef SRC_FORMULAS_PULLBACK_H
#define SRC_FORMULAS_PULLBACK_H

#include "formulas/formula.h"

/* Adds to sums[p], for each parameter p, the derivative by it of the sum of weights[e][q] times
 * entry e at point q. `variables` are as for evaluate_formula(). Unless `by_variables` is NULL, its
 * [v][q] gets the derivative by variable v at point q. The formula must be complete. */
void pull_back(formula *parsed, const ndls_points *at, const double *const *variables,
               const double *const *weights, double *sums, double *const *by_variables);

/* The name of a parameter that the entries from `first` to `end` - 1 read, or NULL. */
const char *parameter_in(const formula *parsed, int32_t first, int32_t end);

/* Refuses a formula with a jump that a parameter moves, since pull_back() would miss its effect.
 * Bit v of `moving` says that variable v depends on the parameters too. */
outcome refuse_moving_jumps(const char *flag, const formula *parsed, uint32_t moving);

/* The same for a kink of a bound on which u may rest. The derivative of u would jump there. */
outcome refuse_moving_kinks(const char *flag, const formula *parsed, bool is_obstacle);

/* Refuses any parameter in a formula that describes `what`, by which there is no derivative. */
outcome refuse_parameters(const char *flag, const formula *parsed, const char *what);

#endif
