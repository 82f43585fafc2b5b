/* The convex target and its density. Points z are in the target's chart, where it has about the
 * radius 1. All is local, and gives the same on every rank. */
#ifndef NDLS_EQUATIONS_TRANSPORT_TARGET_H
#define NDLS_EQUATIONS_TRANSPORT_TARGET_H

#include <nondivls/transport.h>

#include "equations/transport/chart.h"
#include "form/cells/samples.h"

typedef double ndls_vector[3];

/* What the host has given. A density that is NULL is constant. */
typedef struct ndls_transport_data {
  ndls_function_fn source, target;
  ndls_function_fn shape; /* NULL for the box */
  void *source_user, *target_user, *shape_user;
  double lower[3], upper[3];
} ndls_transport_data;

typedef struct ndls_target {
  ndls_context *context;
  int32_t dimension;
  const ndls_transport_data *data;
  ndls_chart chart; /* the box is (−1, 1)^d in it, and a shape has the box's second moments */
  /* Along these axes the mesh and the box are periodic. ∇u is not, so a solution holds u − x²/2 and
   * the displacement there. */
  bool is_periodic[3];
} ndls_target;

/* Turns the samples of such a solution into those of the map. */
void ndls_add_identity(const ndls_target *target, const ndls_points *at, const ndls_samples *map);

/* The target has no side across a periodic axis, so only the other components lead to one. */
static inline void ndls_drop_periodic(const ndls_target *target, double z[3]) {
  for (int32_t i = 0; i < 3; i++) z[i] = target->is_periodic[i] ? 0 : z[i];
}

/* σ at point q, in the chart. */
static inline void ndls_image_of(const ndls_target *target, const ndls_state *map, int32_t q,
                                 double z[3]) {
  double offset[3] = {0};
  for (int32_t i = 0; i < target->dimension; i++)
    offset[i] = map->sigma[i][q] - target->chart.centre[i];
  ndls_apply(&target->chart.inverse, offset, z);
}

/* Finds the chart, with `mesh` as the first place to look. Fails unless the target is a bounded
 * convex body. */
ndls_status ndls_target_find(const ndls_mesh *mesh, ndls_target *target);

/* The values of the shape's function, which are infinite where it has none. */
ndls_status ndls_target_levels(const ndls_target *target, int32_t count, ndls_vector *z,
                               double *levels);

/* The gauge of each z: the g ≥ 0 for which z / g is on the boundary. It is 0 if there is none. */
ndls_status ndls_target_gauges(const ndls_target *target, int32_t count, ndls_vector *z,
                               double *gauges);

/* Moves the points that lie outside onto the boundary, on its inner side, or by whole periods. */
ndls_status ndls_target_confine(const ndls_target *target, int32_t count, ndls_vector *z);

/* ρ as the host gives it, at points inside. */
ndls_status ndls_target_density(const ndls_target *target, double time, int32_t count,
                                ndls_vector *z, double *density);

#endif
