/* The true boundary from the high-order nodes of a Gmsh file's cells. */
#ifndef NDLS_IO_GMSH_HIGH_ORDER_H
#define NDLS_IO_GMSH_HIGH_ORDER_H

#include "io/gmsh/file.h"
#include "mesh/input/builder.h"

/* Collective. Curves the boundary facets that are not flat. The mesh is still whole on rank 0,
 * which alone has the simplices `cells`. Its origins index those and the builder's vertices. */
ndls_status ndls_gmsh_curve(const ndls_mesh_builder *builder, const void *cells, ndls_mesh *mesh);

#endif
