/* What the library's own code must keep true of a mesh. What input can get wrong is in check.h. */
#ifndef NDLS_MESH_INVARIANTS_H
#define NDLS_MESH_INVARIANTS_H

#include "mesh/mesh.h"

/* Whether this rank's part is as mesh.h describes it, with the entities that are built so far. */
bool ndls_mesh_is_valid(const ndls_mesh *mesh);

#endif
