/* What a function has beyond a lower degree: itself, less its interpolant of that degree. */
#ifndef NDLS_LOOPS_ADAPTIVE_SURPLUS_H
#define NDLS_LOOPS_ADAPTIVE_SURPLUS_H

#include "space/space.h"

/* The nodes of u in two spaces on one mesh. In scratch memory. */
typedef struct ndls_two_degrees {
  const ndls_nodes *low, *high;
  double *down, *up; /* the interpolations on a cell, row by row */
} ndls_two_degrees;

ndls_status ndls_two_degrees_begin(const ndls_space *low, const ndls_space *high,
                                   ndls_two_degrees *degrees);

/* From a function's `values` at all high nodes: its interpolant at a cell's low nodes, and the
 * surplus at its high ones. */
void ndls_find_surplus(const ndls_two_degrees *degrees, int32_t cell, const double *values,
                       double *interpolant, double *surplus);

#endif
