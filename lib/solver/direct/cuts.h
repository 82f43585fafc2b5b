/* Bisects a rank's cells by planes. That takes a tenth of the time of a graph's partitioner. */
#ifndef NDLS_SOLVER_DIRECT_CUTS_H
#define NDLS_SOLVER_DIRECT_CUTS_H

#include "space/space.h"

/* Some cells that follow one another in the cutter's order. Its *marks* stand for the cells that
 * were cut along its border, and so measure that. */
typedef struct ndls_region {
  int32_t first, count;
  int32_t first_mark, end_mark;
} ndls_region;

typedef struct ndls_cutter {
  int32_t dimension;
  int32_t *cells; /* in an order that each split refines */
  struct ndls_extent *extents;
  struct ndls_heights *marks; /* a stack */
  int32_t most_marks;
  int32_t few_cells; /* up to which a region is simply halved */
} ndls_cutter;

/* In scratch memory, but for `cells`, which is room for all. `whole` is their region. */
ndls_status ndls_cutter_create(const ndls_space *space, double cells_per_unknown, int32_t *cells,
                               ndls_cutter *cutter, ndls_region *whole);

/* Splits a region of two cells or more. The first part must be done with before the second. */
void ndls_split_region(const ndls_cutter *cutter, ndls_region region, ndls_region parts[2]);

#endif
