/* Values on a grid, and the places along its axes where their function is not smooth. */
#ifndef NDLS_SPACE_TABLES_TABLE_H
#define NDLS_SPACE_TABLES_TABLE_H

#include <nondivls/table.h>

#include "base/object.h"

typedef struct ndls_axis {
  int32_t size, break_count;
  int64_t stride;
  double *breaks;     /* rising: the entries' coordinates, or the edges between constant pixels */
  double per_spacing; /* 0 unless they are even */
} ndls_axis;

struct ndls_table {
  ndls_object object;
  int32_t axis_count;
  ndls_axis axes[3]; /* those that it lacks have one entry */
  bool is_linear, is_placed;
  double *values;
};

/* What a table is made from. */
typedef struct ndls_grid {
  int32_t axis_count, sizes[3];
  const double *values;
  const double *coordinates[3]; /* NULL for even axes */
  bool is_picture;              /* its entries lie at the centres of pixels that tile the box */
} ndls_grid;

/* Local. Both corners may be NULL. The scratch holds the table. */
ndls_status ndls_table_new(ndls_context *context, const ndls_grid *grid, const double *lower,
                           const double *upper, ndls_table_interpolation interpolation,
                           ndls_table **table);

/* The number of breaks up to x. */
static inline int32_t ndls_breaks_up_to(const ndls_axis *axis, double x) {
  const double *const breaks = axis->breaks;
  int32_t low = 0, high = axis->break_count - 1;
  if (high < 0 || !(x >= breaks[0])) return 0;
  if (x >= breaks[high]) return high + 1;
  if (axis->per_spacing > 0) {
    const int32_t guess = (int32_t)((x - breaks[0]) * axis->per_spacing);
    if (guess < high && breaks[guess] <= x && x < breaks[guess + 1]) return guess + 1;
  }
  while (high - low > 1) {
    const int32_t middle = low + (high - low) / 2;
    *(breaks[middle] <= x ? &low : &high) = middle;
  }
  return high;
}

/* How many of the narrowest pixels between two arguments would fill that range. 0 without a break.
 */
double ndls_pixels_between(const ndls_axis *axis, double lower, double upper);

/* Whether it has one value on this box of arguments. */
bool ndls_table_is_flat(const ndls_table *table, const double lower[3], const double upper[3]);

#endif
