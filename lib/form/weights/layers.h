/* The weights at outflow layers. */
#ifndef NDLS_FORM_WEIGHTS_LAYERS_H
#define NDLS_FORM_WEIGHTS_LAYERS_H

#include "form/weights/means.h"

/* Collective. For each vertex, in scratch memory, the width of the thinnest layer at its facets;
 * NULL on all ranks if there is no layer. `boundary` has the cells with a facet on the boundary. */
ndls_status ndls_find_layers(const ndls_mesh *mesh, const ndls_cell_means *boundary,
                             double **widths);

/* Collective. Lowers each cell's ω to what the layers ask for. Overwrites the widths, and b in the
 * means, which are those of all cells. */
ndls_status ndls_weigh_layers(const ndls_mesh *mesh, double *widths, ndls_mean_terms *means,
                              double *omega);

#endif
