/* Joins a rank's cells from the bottom up, always the two neighbouring clusters that cause the
 * least fill. That knows no coordinates, and so follows layers and rings of graded cells, which
 * planes cut across. On large even meshes planes are better. */
#ifndef NDLS_SOLVER_DIRECT_MERGES_H
#define NDLS_SOLVER_DIRECT_MERGES_H

#include "mesh/distribution/partition.h"

typedef struct ndls_cell_graph {
  ndls_weighted_graph cells; /* an edge for each facet */
  int32_t *borders;          /* NULL, or each cell's edges and its facets to other ranks */
  int32_t *parts;            /* NULL, or those of ndls_bisect_graph() */
} ndls_cell_graph;

/* The first clusters are the cells. Each later one has two earlier ones, and the last has all. */
typedef struct ndls_cluster {
  int32_t parts[2];
  int32_t cells;
} ndls_cluster;

/* Local, in scratch memory. The mesh must have its facets. */
ndls_status ndls_graph_for_merges(const ndls_mesh *mesh, bool bisects, ndls_cell_graph *graph);

/* Local. For n ≥ 1 cells, gives 2 n − 1 clusters in scratch memory. */
ndls_status ndls_merge_cells(ndls_context *context, const ndls_cell_graph *graph,
                             ndls_cluster **clusters);

#endif
