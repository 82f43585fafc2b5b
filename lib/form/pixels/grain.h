/* Where the pixels lie that a source reads on a cell or a facet. */
#ifndef NDLS_FORM_PIXELS_GRAIN_H
#define NDLS_FORM_PIXELS_GRAIN_H

#include "form/pixels/source.h"
#include "space/tables/table.h"

/* One argument of a table, over a part. */
typedef struct ndls_argument {
  /* It goes linearly from ends[0] to ends[1] as this coordinate crosses the part. With −1, it only
   * stays between them. */
  int32_t coordinate;
  double ends[2];
} ndls_argument;

typedef struct ndls_lookup {
  const ndls_table *table;
  ndls_argument arguments[3];
} ndls_lookup;

typedef struct ndls_grain {
  int32_t lookup_count; /* of those that have an edge or a kink here; 0 on a smooth part */
  ndls_lookup *lookups;
  /* Along each coordinate, so many slabs lie between the rising `cuts`, and cover the part. */
  int32_t slabs[3];
  double *cuts[3];
} ndls_grain;

/* A grain for each part, in scratch memory. `*any` tells whether one is not smooth. */
ndls_status ndls_find_grains(const ndls_source *source, int32_t count, const ndls_part *parts,
                             ndls_grain **grains, bool *any);

/* Whether each table is known to have one value on the slabs from `first` to `end` − 1. */
bool ndls_grain_is_flat(const ndls_grain *grain, const int32_t first[3], const int32_t end[3]);

#endif
