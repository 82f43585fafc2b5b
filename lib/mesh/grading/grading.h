/* A mesh that is graded toward some of its corners, ridges and sides, with cells that are thin
 * across those and long along them. It is cut anew from a *base* mesh, whose cells stay round.
 * Refining the thin cells themselves would leave angles near π. All is collective unless it says
 * so, and for 2D and 3D. */
#ifndef NDLS_MESH_GRADING_GRADING_H
#define NDLS_MESH_GRADING_GRADING_H

#include "mesh/mesh.h"

/* That of the innermost slabs at a base cell's boundary facets, and at those of its vertices and
 * edges that are corners or ridges of the domain; 0 for none. */
typedef struct ndls_thickness {
  double of_facets[4], of_entities[2];
} ndls_thickness;

typedef struct ndls_grading_shape {
  ndls_square map;    /* to the coordinates in which lengths and angles are measured */
  double least_angle; /* of a ridge */
  double ratio;       /* of one slab's thickness to the next */
  double widest_gap;  /* to a curved side, as a share of the innermost slab */
} ndls_grading_shape;

typedef struct ndls_grading {
  ndls_object object;
  ndls_mesh *base;
  ndls_thickness *thickness; /* by cell */
  ndls_grading_shape shape;
} ndls_grading;

/* Local. One with no slabs yet, held by the scratch. */
ndls_status ndls_grading_create(ndls_mesh *base, ndls_grading_shape shape, ndls_grading **grading);

/* Replaces `*grading` by a copy on another base, which is the same or has just come from it. The
 * scratch holds that. */
ndls_status ndls_grading_move(ndls_grading **grading, ndls_mesh *base);

/* Local. The least thickness at a facet that needs no finer base. It is not 0 where that is curved,
 * since a condition there extends the innermost cell's polynomial to the true boundary. */
ndls_status ndls_least_thickness(const ndls_grading *grading, int32_t cell, int32_t facet,
                                 double *thickness);

/* Whether it has any, or any at a side. */
ndls_status ndls_has_slabs(const ndls_grading *grading, bool at_sides, bool *has);

/* Makes the mesh, which the scratch holds, and which is the base if there are no slabs. That is
 * first refined where the slabs need it, so `*grading` may be replaced. A corner or a ridge is
 * graded too if all sides at it are. */
ndls_status ndls_grading_build(ndls_grading **grading, ndls_mesh **graded);

#endif
