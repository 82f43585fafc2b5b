/* The cheapest paths along the edges of a mesh. */
#ifndef NDLS_MESH_SEARCH_PATHS_H
#define NDLS_MESH_SEARCH_PATHS_H

#include "mesh/mesh.h"

/* The positive cost of going along an edge of a cell. */
typedef double (*ndls_step_cost_fn)(int32_t cell, const double step[3], const void *user);

/* Collective. Lowers the distance of each vertex to that of another plus the cost of a path from
 * there, on which all vertices but the last are nearer than `reach`. The result is the same, bit
 * for bit, on any number of ranks. */
ndls_status ndls_mesh_shorten_paths(const ndls_mesh *mesh, ndls_step_cost_fn cost, const void *user,
                                    double reach, double *distances);

#endif
