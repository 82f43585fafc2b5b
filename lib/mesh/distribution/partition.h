/* Graph partitioning, through METIS. */
#ifndef NDLS_MESH_DISTRIBUTION_PARTITION_H
#define NDLS_MESH_DISTRIBUTION_PARTITION_H

#include "mesh/mesh.h"

/* An undirected graph without loops or repeated edges, each edge listed from both ends. It need
 * not be connected. Weights are positive, and NULL stands for ones. */
typedef struct ndls_weighted_graph {
  int32_t count;
  const int32_t *first; /* vertex v has neighbours[first[v]] to neighbours[first[v + 1] - 1] */
  const int32_t *neighbours;
  const int64_t *vertex_weights, *edge_weights;
} ndls_weighted_graph;

/* Local. Gives each vertex a part, so that parts weigh about the same and cut few edges. Any
 * number of parts works; some may stay empty. The result is reproducible. */
ndls_status ndls_partition_graph(ndls_context *context, const ndls_weighted_graph *graph,
                                 int32_t part_count, int32_t *parts);

/* Local. The same by halving again and again, for a power of 2 that leaves the parts many vertices.
 * The highest bit of a part tells its half. */
ndls_status ndls_bisect_graph(ndls_context *context, const ndls_weighted_graph *graph,
                              int32_t part_count, int32_t *parts);

/* Local, in scratch memory. The graph of the local cells, with an edge for each facet between two
 * of them. The facets must be built. */
ndls_status ndls_connect_cells(const ndls_mesh *mesh, ndls_weighted_graph *graph);

/* Collective. Spreads a mesh that lies on one rank over all. The result is held by the scratch. */
ndls_status ndls_mesh_distribute(ndls_mesh *mesh, ndls_mesh **distributed);

/* The position of each vertex in an order of nested dissection. The weights play no part. */
ndls_status ndls_dissect_graph(ndls_context *context, const ndls_weighted_graph *graph,
                               int32_t *positions);

#endif
