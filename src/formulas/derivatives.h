/* Exact derivatives of a program, as further steps of it. They are found in reverse, from the
 * results back to the inputs, so those by all inputs together cost a few times the program. */
#ifndef SRC_FORMULAS_DERIVATIVES_H
#define SRC_FORMULAS_DERIVATIVES_H

#include "formulas/program.h"

enum { NO_STEP = -1 };

/* Differentiates the sum of weights[k] * values[k] for k below `count`, with the weights held
 * fixed. Gives for each step that the program had, such as an input or a parameter, the step of the
 * derivative by it, or NO_STEP for zero. Only those that become outputs are ever computed.
 *
 * At a kink the derivative is the mean of both sides. A jump counts for nothing: see find_jumps().
 */
const int32_t *add_derivatives(program *code, int32_t count, const int32_t *values,
                               const int32_t *weights);

/* For each step, whether a change of it may move a jump of one of the outputs. */
const bool *find_jumps(const program *code);

/* The same for the kinks that may be concave, or else convex, as far as signs can tell. */
const bool *find_kinks(const program *code, bool are_concave);

#endif
