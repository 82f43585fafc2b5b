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

/* Where the limits of u are farthest from the straight line. */
typedef struct ndls_bend {
  double time, distance;
  ndls_variation overall; /* summed over the domain, and at that time */
} ndls_bend;

typedef struct ndls_data_scan {
  double from, to;
  int32_t parts, density; /* some cells are seen so often in each part, and all at its end */
  double size;            /* of u */
  bool seeks_jump;

  ndls_variation variation;
  double hidden; /* how much of its deviation the ends of the parts do not show */
  ndls_bend bend;
  bool has_jump;
  double before, after; /* the first jump, to within a ten millionth of the step */
} ndls_data_scan;

/* Collective. Fills in the second half of `scan`. A nonlinear equation is taken at `solution`. Data
 * that are not finite end the scan, and are left for a step to find. */
ndls_status ndls_scan_step(ndls_problem *problem, const ndls_solution *solution,
                           ndls_data_scan *scan);

/* Collective. The largest |u| that its limits enforce, on some cells at so many times up to `to`.
 */
ndls_status ndls_find_reach(ndls_problem *problem, const ndls_solution *solution, double from,
                            double to, int32_t samples, double *reach);

/* Collective. Whether b is anywhere not zero, at the time of `solution`. */
ndls_status ndls_has_drift(ndls_problem *problem, const ndls_solution *solution, bool *has_drift);

#endif
