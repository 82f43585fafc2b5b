/* The shapes of cells, and the best place for one vertex among its cells. */
#ifndef NDLS_MESH_CURVED_SMOOTHING_H
#define NDLS_MESH_CURVED_SMOOTHING_H

#include "mesh/curved/star.h"

/* A cell's signed measure over that of the regular simplex with the same mean square of edges. */
double ndls_cell_quality(int32_t dimension, const ndls_corners *cell);

/* The quality that a cell should keep, with its sign: most of what it had, or else a good one. Its
 * relative quality is its quality over this. */
double ndls_expected_quality(int32_t dimension, const ndls_corners *former);

/* Finds a place for the vertex, within its freedom, that improves its cells and turns
 * inverted ones back. */
void ndls_smooth_vertex(int32_t dimension, ndls_star star, const ndls_freedom *freedom,
                        double x[3]);

/* Whether a place is clearly better than the vertex's present one. */
bool ndls_is_better_place(int32_t dimension, ndls_star star, const double x[3]);

#endif
