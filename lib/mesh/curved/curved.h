/* The true boundary of a mesh, whose cells stay straight. */
#ifndef NDLS_MESH_CURVED_CURVED_H
#define NDLS_MESH_CURVED_CURVED_H

#include "mesh/mesh.h"

static inline bool ndls_facet_is_curved(const ndls_mesh *mesh, int32_t cell, int32_t facet) {
  return mesh->cell_data[cell].curved >> facet & 1;
}

/* Local. Moves `count` points, each on the straight boundary facet facets[q] of cells[q] (its
 * vertices and edges included), to the true boundary in place, and gives the unit outward normals
 * there. Points of straight facets stay, and get the facet's normal. x[2] and normal[2] exist in
 * 2D too. */
ndls_status ndls_mesh_true_boundary(const ndls_mesh *mesh, int32_t count, const int32_t *cells,
                                    const int32_t *facets, double *const x[3],
                                    double *const normal[3]);

/* The level set of the curved facets with a label, or -1 if they follow their patches. */
int32_t ndls_level_set_of(const ndls_mesh *mesh, int32_t label);

/* The patch of a curved facet, in a mesh that has patches. */
double *ndls_patch_of(const ndls_mesh *mesh, int32_t cell, int32_t facet);

/* Makes a new mesh curved, once its cells know which facets are. It gets a copy of the level sets
 * of `like`, and zeroed patches of that degree. */
ndls_status ndls_curves_create(ndls_mesh *mesh, const ndls_curves *like);

/* Gives a refinement the true boundary of its parent, whose local cell sources[c] holds cell c.
 * The new vertices stay where they are. */
ndls_status ndls_curves_inherit(ndls_mesh *mesh, const ndls_mesh *parent,
                                const ndls_remote *sources);

/* Collective. The same for a mesh whose cell c is the cell sources[c] of `old`. */
ndls_status ndls_curves_migrate(ndls_mesh *mesh, const ndls_mesh *old, const ndls_remote *sources);

/* Collective. Patches of one degree for all curved facets, level sets included, in scratch memory.
 * The other members are the mesh's. */
ndls_status ndls_curves_as_patches(ndls_mesh *mesh, ndls_curves *curves);

#endif
