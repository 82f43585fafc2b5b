/* How far a map must still move the mass. Errors of the mass that are small in sum may shift all
 * that lies between them, and that shows in the marginals along a few directions. */
#ifndef NDLS_EQUATIONS_TRANSPORT_MARGINALS_H
#define NDLS_EQUATIONS_TRANSPORT_MARGINALS_H

#include "base/context.h"

typedef struct ndls_marginals {
  ndls_context *context;
  int32_t direction_count;
  double (*directions)[3];
  struct ndls_slab *slabs;
} ndls_marginals;

/* Empty ones, in scratch memory. */
ndls_status ndls_marginals_begin(ndls_context *context, int32_t dimension,
                                 ndls_marginals *marginals);

/* Adds a piece of the source whose image is at z in the target's chart. It brings one share of the
 * whole mass, and its image should hold the other. */
void ndls_marginals_add(const ndls_marginals *marginals, const double z[3], double brought,
                        double wanted);

/* Collective. The largest distance W₁ between the two marginals of a direction, as a share of the
 * target's width. The map's error is at least that in the mean. */
ndls_status ndls_marginals_distance(const ndls_marginals *marginals, double *distance);

#endif
