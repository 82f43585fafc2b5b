/* Sums of squares that neither overflow nor underflow. They are taken in the unit 1, and taken
 * again in another power of two if that fails, so ordinary data pay nothing. */
#ifndef NDLS_FORM_FUNCTIONAL_UNIT_H
#define NDLS_FORM_FUNCTIONAL_UNIT_H

#include "base/context.h"

/* Given a sum of squares of numbers over `*unit`, changes the unit if the sum must be taken again
 * in it. A sum that stays out of range is zero, or cannot be represented. */
bool ndls_change_unit(double sum, double *unit);

/* Collective. The Euclidean norm of the values of all ranks. */
ndls_status ndls_root_sum_square(ndls_context *context, int32_t count, const double *values,
                                 double *root);

ndls_status ndls_require_finite_functional(ndls_context *context, double value);

#endif
