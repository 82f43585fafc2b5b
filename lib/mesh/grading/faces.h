/* The geometry of a cell's faces, in coordinates in which the mesh as a whole is not stretched. A
 * face is a set of the cell's vertices, with a bit for each. */
#ifndef NDLS_MESH_GRADING_FACES_H
#define NDLS_MESH_GRADING_FACES_H

#include "mesh/curved/facet.h"

static inline int32_t ndls_whole_face(int32_t dimension) { return (2 << dimension) - 1; }

static inline int32_t ndls_face_opposite(int32_t dimension, int32_t vertex) {
  return ndls_whole_face(dimension) ^ 1 << vertex;
}

/* That of an entity of the reference simplex. */
int32_t ndls_face_of(int32_t dimension, int32_t entity_dimension, int32_t index);

/* Under `map`, with the first at the origin. */
ndls_corners ndls_round_corners(const ndls_mesh *mesh, const ndls_square *map, int32_t cell);

/* From a vertex to the plane, the line or the point that a face spans. */
double ndls_distance_from_face(const ndls_corners *corners, int32_t face, int32_t vertex);

/* The least of those over the vertices off the face. */
double ndls_height_over_face(int32_t dimension, const ndls_corners *corners, int32_t face);

/* That whose barycentric coordinate is the largest at x. */
int32_t ndls_nearest_corner(int32_t dimension, const ndls_corners *corners, const double x[3]);

/* Collective. Whether each vertex is a corner of the domain, and in 3D each edge a *ridge*, in
 * scratch memory. At a ridge, or a corner in 2D, two straight facets of the boundary meet at more
 * than an angle, or have different groups. A corner in 3D is where ridges end or fork. */
ndls_status ndls_find_sharp_entities(ndls_mesh *mesh, const ndls_square *map, double least_angle,
                                     bool *is_sharp[2]);

#endif
