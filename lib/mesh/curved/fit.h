/* Fitting a mesh to its true boundary: the vertices of curved facets move onto it, and others give
 * way where cells would suffer. The result is the same, bit for bit, on any number of ranks. */
#ifndef NDLS_MESH_CURVED_FIT_H
#define NDLS_MESH_CURVED_FIT_H

#include "mesh/mesh.h"

/* What has become of a cell's shape. */
typedef enum ndls_damage { NDLS_SOUND, NDLS_WORN, NDLS_SQUASHED, NDLS_INVERTED } ndls_damage;

typedef struct ndls_fit {
  double *coordinates; /* of all local vertices */
  uint8_t *damage;     /* by cell */
  int32_t worst;       /* on all ranks */
} ndls_fit;

/* Collective. Finds the new places, in scratch memory. A level set must be within `reach` facet
 * sizes of its vertices. */
ndls_status ndls_fit_find(const ndls_mesh *mesh, double reach, ndls_fit *fit);

/* Its second half: moves the vertices that are not `pinned`, and fills in the damage. */
ndls_status ndls_fit_relax(const ndls_mesh *mesh, const int *pinned, ndls_fit *fit);

/* Collective. The mesh with those places and the same ancestors, held by the scratch. Fails with
 * NDLS_ERROR_MESH if a cell is inverted. */
ndls_status ndls_fit_apply(ndls_mesh *mesh, const ndls_fit *fit, ndls_mesh **fitted);

#endif
