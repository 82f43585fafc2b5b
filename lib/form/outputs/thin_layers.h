/* The layers at the sides that are too thin for their cells. No degree shows what is in them, but
 * the equation gives their width, and the condition their height. */
#ifndef NDLS_FORM_OUTPUTS_THIN_LAYERS_H
#define NDLS_FORM_OUTPUTS_THIN_LAYERS_H

#include "form/outputs/outputs.h"

typedef struct ndls_thin_layer {
  double width, height; /* the height is 0 where there is none */
  double normal[3];
  double diffusion; /* n·An */
  double share;     /* of its cell's measure */
  double flux;      /* what it adds to that through its facet, in magnitude */
} ndls_thin_layer;

typedef struct ndls_thin_layers {
  ndls_selection cells;            /* with a facet on the boundary */
  ndls_thin_layer (*at_facets)[4]; /* for each of those; NULL on all ranks if there is no layer */
} ndls_thin_layers;

/* Collective. They live in the solution's pool. `rate` is 1 over the span of a run in time, or 0.
 * `hidden` has by cell the height of a layer at which u is given. */
ndls_status ndls_find_thin_layers(const ndls_form *form, double rate, const double *hidden,
                                  ndls_solution *solution, ndls_thin_layers *layers);

/* Collective. Adds by cell how far the layers may move an integral, through its gradient. */
ndls_status ndls_add_layers_to_integral(const ndls_subject *subject, int32_t index,
                                        const ndls_thin_layers *layers, double *effects);

/* Local. The same for a flux. */
void ndls_add_layers_to_flux(const ndls_subject *subject, int32_t index,
                             const ndls_thin_layers *layers, double *effects);

/* Collective. By vertex and in scratch memory, the largest height of the layers at its facets, or
 * else their largest slope. */
ndls_status ndls_layers_at_vertices(const ndls_mesh *mesh, const ndls_thin_layers *layers,
                                    bool of_slope, double **largest);

#endif
