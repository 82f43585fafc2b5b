/* The shapes of cells, and the best place for one vertex among its cells. */
#ifndef NDLS_MESH_CURVED_SMOOTHING_H
#define NDLS_MESH_CURVED_SMOOTHING_H

#include "mesh/curved/star.h"

/* A cell's signed measure over that of the regular simplex with the same mean square of edges. */
double ndls_cell_quality(int32_t dimension, const ndls_corners *cell);

/* Finds a place for the vertex that makes its cells rounder, and turns inverted ones back. Returns
 * false if there is none that is clearly better than the present one. */
bool ndls_smooth_vertex(int32_t dimension, ndls_star star, double x[3]);

#endif
