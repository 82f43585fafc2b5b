/* How the data vary inside a step, which itself uses them only at its end. */
#ifndef NDLS_LOOPS_TIME_VARIATION_H
#define NDLS_LOOPS_TIME_VARIATION_H

#include "loops/solve.h"

/* The largest over the domain, as changes of u. */
typedef struct ndls_variation {
  double change;    /* of the data over the step */
  double deviation; /* of the data inside the step from the straight line, on average */
} ndls_variation;

/* Smooth data are that far from a line below about 9 steps per period. A jump is at any number. */
static inline bool ndls_is_rough(ndls_variation variation) {
  return variation.deviation > 0.08 * variation.change;
}

typedef struct ndls_data_scan {
  double from, to;
  int32_t parts; /* the data are seen at their ends */
  bool seeks_jump;

  ndls_variation variation;
  bool has_jump;
  double before, after; /* the first jump, to within a ten millionth of the step */
} ndls_data_scan;

/* Collective. Fills in the second half of `scan`. A nonlinear equation is taken at `solution`. Data
 * that are not finite end the scan, and are left for a step to find. */
ndls_status ndls_scan_step(ndls_problem *problem, const ndls_solution *solution,
                           ndls_data_scan *scan);

/* Collective. Whether b is anywhere not zero, at the time of `solution`. */
ndls_status ndls_has_drift(ndls_problem *problem, const ndls_solution *solution, bool *has_drift);

#endif
