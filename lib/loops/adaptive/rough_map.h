/* A transport map that the alarm doubts is worth no verification: Newton's method would fare no
 * better at a higher degree. What it needs is a finer mesh. */
#ifndef NDLS_LOOPS_ADAPTIVE_ROUGH_MAP_H
#define NDLS_LOOPS_ADAPTIVE_ROUGH_MAP_H

#include <math.h>
#include <string.h>

#include "loops/adaptive/accuracy.h"

/* Whether the attempt's solution is such a map. If so, gives it a error by its imbalance, which
 * is short of `accuracy` and leads to refinement. */
static inline bool ndls_judge_rough_map(int32_t step, double accuracy, ndls_attempt *attempt) {
  /* A source that is not convex gets this many steps to show that it has a smooth map. */
  enum { HOLLOW_STEPS = 3 };
  static const double PER_IMBALANCE = 3; /* the displacement is a part of the target's width */
  ndls_solution *const map = attempt->solution;
  const ndls_trust *const trust = &map->trust;
  if (!map->is_map || !trust->is_doubtful || map->space->degree == 1) return false;
  attempt->error =
      (ndls_verification){.reference = map,
                          .kept = 1,
                          .largest = fmax(2 * accuracy, fmin(1, PER_IMBALANCE * trust->imbalance))};
  attempt->error.typical = attempt->error.largest / 10;
  memcpy(attempt->error.place, trust->place, sizeof trust->place);
  if (trust->cause == NDLS_DOUBT_HOLLOW && step >= HOLLOW_STEPS)
    attempt->why_stalled = "the source is not convex";
  return true;
}

#endif
