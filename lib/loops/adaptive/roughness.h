/* How smooth u is in a cell, and where it is not, from its highest Legendre coefficients along the
 * edges. Those fall slowly where u is rough. Their signs agree if the trouble lies at the far end
 * of the edge, and alternate if it lies at the near one. All is local. */
#ifndef NDLS_LOOPS_ADAPTIVE_ROUGHNESS_H
#define NDLS_LOOPS_ADAPTIVE_ROUGHNESS_H

#include "space/solution.h"

typedef struct ndls_roughness {
  double decay; /* of the coefficients from one degree to the next, at most 1 */
  /* 0, or the second highest coefficient if those beside it vanish by symmetry. The highest degree
   * has then added nothing, however rough u is. */
  double lone;
  /* The highest coefficient of the edge from v to w, as a share of the cell's largest, if it points
   * at v. Otherwise 0. */
  float toward[4][4];
  /* A bit for each facet on which u may be given, and for each of those at which it changes far
   * more than beyond the next nodes. */
  int32_t given, steep;
} ndls_roughness;

/* By cell, in scratch memory. Below degree 3 nothing points anywhere, and the decay is 1. */
ndls_status ndls_find_roughness(const ndls_solution *solution, ndls_roughness **roughness);

/* The λ for which x^λ has that decay up to a degree. Errors there go as h^λ. */
double ndls_exponent_of(double decay, int32_t degree);

#endif
