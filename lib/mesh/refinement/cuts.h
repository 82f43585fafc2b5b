/* Bisection that is told where in a cell to cut. */
#ifndef NDLS_MESH_REFINEMENT_CUTS_H
#define NDLS_MESH_REFINEMENT_CUTS_H

#include "mesh/mesh.h"

/* d bisections halve a cell. No count may be above the last. */
typedef struct ndls_cuts {
  int32_t bisections;     /* of all its descendants */
  int32_t at_vertices[4]; /* of those that have the vertex */
  int32_t edges;          /* a bit for each that is to be cut */
} ndls_cuts;
enum { NDLS_MOST_BISECTIONS = 24 };

/* Collective. Cuts others as far as conformity needs. The scratch holds the mesh. */
ndls_status ndls_mesh_make_cuts(ndls_mesh *mesh, const ndls_cuts *cuts, ndls_mesh **refined);

/* Collective. The same by splitting longest edges. In 3D that makes far fewer cells, but their
 * shapes are not those of a finite set. It gives `mesh` itself if nothing is cut. */
ndls_status ndls_mesh_split(ndls_mesh *mesh, const ndls_cuts *cuts, ndls_mesh **refined);

#endif
