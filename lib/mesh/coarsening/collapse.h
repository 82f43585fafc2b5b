/* A coarser mesh of the same domain, for any mesh. */
#ifndef NDLS_MESH_COARSENING_COLLAPSE_H
#define NDLS_MESH_COARSENING_COLLAPSE_H

#include "mesh/mesh.h"

/* Collective. A mesh with cells about twice as wide, held by the scratch. Each rank's part, each
 * group of cells and each group of boundary facets covers what it did. Curved facets stay as they
 * are, and count as straight. */
ndls_status ndls_mesh_coarsen(const ndls_mesh *mesh, ndls_mesh **coarse);

#endif
