/* The order of points along a Morton curve. */
#ifndef NDLS_MESH_DISTRIBUTION_MORTON_H
#define NDLS_MESH_DISTRIBUTION_MORTON_H

#include "base/context.h"

/* Sorts `count` indices into `points`, which has `dimension` finite coordinates per point. The
 * curve is refined wherever points crowd, to any depth. Equal points end up adjacent, in the order
 * given. */
ndls_status ndls_morton_sort(ndls_context *context, int32_t dimension, const double *points,
                             int32_t count, int32_t *indices);

#endif
