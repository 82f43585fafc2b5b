/* The geometry of a straight facet. All points and vectors have three components. */
#ifndef NDLS_MESH_CURVED_FACET_H
#define NDLS_MESH_CURVED_FACET_H

#include "mesh/geometry.h"
#include "mesh/mesh.h"

typedef struct ndls_corners {
  double x[4][3];
} ndls_corners;

typedef struct ndls_facet {
  int32_t dimension;
  double corners[3][3]; /* d of them, in the order of the cell */
  double edges[2][3];   /* from the first corner; those that it lacks are along y and z */
  double normal[3];     /* of length 1, out of the cell */
  double size;          /* the longest edge */
} ndls_facet;

typedef struct ndls_plane {
  double point[3], normal[3];
} ndls_plane;

/* The vertex of a cell that is a corner of one of its facets. */
static inline int32_t ndls_facet_corner(int32_t facet, int32_t corner) {
  return corner + (corner >= facet);
}

static inline double ndls_length(const double *v) { return sqrt(ndls_dot(v, v)); }

static inline void ndls_subtract(const double *a, const double *b, double *difference) {
  for (int32_t i = 0; i < 3; i++) difference[i] = a[i] - b[i];
}

static inline void ndls_add_multiple(double factor, const double *v, double *sum) {
  for (int32_t i = 0; i < 3; i++) sum[i] += factor * v[i];
}

static inline double ndls_distance(const double *a, const double *b) {
  double difference[3];
  ndls_subtract(a, b, difference);
  return ndls_length(difference);
}

/* How far x lies beyond the plane through `point` with this unit normal. */
static inline double ndls_height(const double *x, const double *point, const double *normal) {
  double difference[3];
  ndls_subtract(x, point, difference);
  return ndls_dot(difference, normal);
}

/* Scales a vector to length 1, and turns it to the side of `towards`. */
static inline void ndls_normalize_towards(const double *towards, double *v) {
  const double length = copysign(ndls_length(v), ndls_dot(v, towards));
  for (int32_t i = 0; i < 3; i++) v[i] /= length;
}

/* `coordinates` are the mesh's, or others for the same vertices. */
ndls_corners ndls_corners_of(const ndls_mesh *mesh, const double *coordinates, int32_t cell);

ndls_facet ndls_facet_between(int32_t dimension, const ndls_corners *cell, int32_t facet);
ndls_facet ndls_facet_of(const ndls_mesh *mesh, int32_t cell, int32_t facet);

/* From barycentric coordinates to a point, and back for the foot of x in the facet's plane. */
void ndls_facet_point(const ndls_facet *facet, const double lambda[3], double x[3]);
void ndls_facet_barycentric(const ndls_facet *facet, const double x[3], double lambda[3]);

void ndls_facet_centre(const ndls_facet *facet, double x[3]);

/* The point of the facet that is nearest to x. */
void ndls_facet_nearest(const ndls_facet *facet, const double x[3], double nearest[3]);

#endif
