/* The zeros of level sets and their normals, from values alone. */
#ifndef NDLS_MESH_CURVED_LEVEL_SET_H
#define NDLS_MESH_CURVED_LEVEL_SET_H

#include "mesh/curved/facet.h"

/* The directions in which a point may move, as the orthogonal projection onto them. */
typedef struct ndls_freedom {
  double rows[3][3];
} ndls_freedom;

static inline ndls_freedom ndls_full_freedom(int32_t dimension) {
  return (ndls_freedom){{{1, 0, 0}, {0, 1, 0}, {0, 0, dimension == 3}}};
}

/* Forbids moves along a unit normal, unless its free part is shorter than `least`: then returns
 * false. `move` receives the shortest move, free until now, that advances by 1 along it. */
bool ndls_freedom_remove(ndls_freedom *freedom, const double normal[3], double least,
                         double move[3]);

/* How far from a facet its shape is sought, in sizes of the facet, once the two are known to fit.
 * Refinement may cut a facet several times before it moves the new vertices. */
#define NDLS_SEARCH_REACH 8.0

/* The sine of an angle at which two surfaces clearly cross. */
#define NDLS_CROSSING 0.1

/* A point that is to be projected onto the common zeros of up to three level sets. */
typedef struct ndls_footpoint {
  double x[3];
  ndls_freedom freedom;
  double size;       /* of the facets at the point */
  int32_t cell, tag; /* for the callback */
  int32_t count, level_sets[3];
} ndls_footpoint;

/* The place of a level set among those of a point, or -1. */
static inline int32_t ndls_level_set_place(const ndls_footpoint *point, int32_t level_set) {
  for (int32_t k = 0; k < point->count; k++) {
    if (point->level_sets[k] == level_set) return k;
  }
  return -1;
}

/* The point x of a facet that follows a level set, free in all directions. */
ndls_footpoint ndls_facet_footpoint(const ndls_mesh *mesh, int32_t cell, int32_t facet,
                                    const double x[3]);

/* Local. Moves the points there, each independently of the others. Fails with NDLS_ERROR_ARGUMENT
 * if one would go farther than `reach` times its size. */
ndls_status ndls_find_footpoints(const ndls_mesh *mesh, int32_t count, ndls_footpoint *points,
                                 double reach);

/* Local. The unit normal, of either sign, of each point's first level set. */
ndls_status ndls_level_set_normals(const ndls_mesh *mesh, int32_t count,
                                   const ndls_footpoint *points, double (*normals)[3]);

/* A point near a facet that follows a level set. */
typedef struct ndls_sounding {
  double x[3], foot[3];   /* the point, and one of the facet near it */
  double normal[3], size; /* of the facet */
  int32_t cell, tag, level_set;
  double height; /* of x beyond the zeros, along the normal and to first order */
} ndls_sounding;

/* Local. Finds the heights without a search, from four values each. A height is NaN where the level
 * set is too far from linear, between the foot and x, for its sign to tell the side. */
ndls_status ndls_level_set_heights(const ndls_mesh *mesh, int32_t count, ndls_sounding *points);

#endif
