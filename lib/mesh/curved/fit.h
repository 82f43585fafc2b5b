/* Fitting a mesh to its true boundary: the vertices of curved facets move onto it, and others give
 * way where cells would suffer. The result is the same, bit for bit, on any number of ranks. */
#ifndef NDLS_MESH_CURVED_FIT_H
#define NDLS_MESH_CURVED_FIT_H

#include "mesh/mesh.h"

/* A cell's relative quality is 1 or more while its shape is good, or nearly what it was. Below
 * these values, it is worth cutting the cell, and it is as good as flat. */
#define NDLS_SQUASHED 0.4
#define NDLS_FLAT 0.01

typedef struct ndls_fit {
  double *coordinates; /* of all local vertices */
  double *quality;     /* relative, by cell */
  double worst;        /* on all ranks */
} ndls_fit;

/* Collective. Finds the new places, in scratch memory. A level set must be within `reach` facet
 * sizes of its vertices. */
ndls_status ndls_fit_find(const ndls_mesh *mesh, double reach, ndls_fit *fit);

/* Its second half: smooths the vertices of distorted cells, and fills in the quality. */
ndls_status ndls_fit_relax(const ndls_mesh *mesh, const int *is_on_curve, ndls_fit *fit);

/* Collective. The mesh with those places and the same ancestors, held by the scratch. Fails with
 * NDLS_ERROR_MESH if a cell is flat or inverted. */
ndls_status ndls_fit_apply(ndls_mesh *mesh, const ndls_fit *fit, ndls_mesh **fitted);

#endif
