/* Points in the gap between the straight facets of a mesh and its true boundary. */
#ifndef NDLS_MESH_SEARCH_GAP_H
#define NDLS_MESH_SEARCH_GAP_H

#include "mesh/search/locate.h"

typedef enum ndls_region {
  NDLS_TRUE_DOMAIN,
  NDLS_NEAR_CELLS /* the cells, and all within NDLS_GAP_REACH of a curved facet */
} ndls_region;

/* Collective. As ndls_mesh_locate(), for the points of a region. One that is in no cell gets the
 * cell of the nearest curved facet. */
ndls_status ndls_mesh_locate_in(const ndls_mesh *mesh, ndls_region region, int32_t count,
                                const double *points, ndls_remote *cells);

#endif
