/* Cutting a mesh open along inner facets, which become the two faces of a slit. */
#ifndef NDLS_MESH_CUT_H
#define NDLS_MESH_CUT_H

#include "mesh/mesh.h"

/* Collective. Cuts along the inner facets of these groups. `*cut` is `mesh` if there are none, and
 * else held by the scratch. It has no origins.
 *
 * The cells keep their ranks, their order and that of their corners. Only where the vertices of
 * such a facet or edge all lie on the slit's rim, and so cannot part, are its cells bisected. */
ndls_status ndls_mesh_cut(ndls_mesh *mesh, int32_t count, const int32_t *tags, ndls_mesh **cut);

#endif
