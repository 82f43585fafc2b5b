/* Refinement at a curved boundary. */
#ifndef NDLS_MESH_REFINEMENT_FITTED_H
#define NDLS_MESH_REFINEMENT_FITTED_H

#include "mesh/mesh.h"

/* Collective. Replaces a nested refinement by one with the same ancestors whose vertices lie on the
 * true boundary. It may have more cells. */
ndls_status ndls_fit_refinement(ndls_mesh **mesh);

#endif
