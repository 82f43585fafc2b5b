/* The weights of the cells in J.
 *
 * J measures the residual in L². Where the solution has no square-integrable Hessian, or a layer
 * that the mesh does not resolve, it is cheaper to be a little wrong everywhere than very wrong in
 * a few cells. So the terms of those cells get a factor ω² < 1. And a stretched cell is measured in
 * coordinates in which it is even. */
#ifndef NDLS_FORM_WEIGHTS_WEIGHTS_H
#define NDLS_FORM_WEIGHTS_WEIGHTS_H

#include "element/symmetric.h"
#include "form/terms/terms.h"

typedef struct ndls_cell_metric {
  ndls_symmetric shape;
  ndls_square map; /* ndls_rounding_map() of the shape */
  double h;        /* the diameter after that map */
} ndls_cell_metric;

typedef struct ndls_cell_weights {
  ndls_object object;
  double *omega;             /* NULL for ones */
  ndls_cell_metric *metrics; /* NULL for the Euclidean one */
  bool has_corners;
  bool has_thin_cells; /* the mesh is stretched, and A is not stretched with it */
} ndls_cell_weights;

bool ndls_form_has_weights(const ndls_form *form);

/* Collective. The weights, held by the scratch; NULL on all ranks if none applies. */
ndls_status ndls_find_weights(const ndls_form *form, const ndls_space *space,
                              ndls_cell_weights **weights);

#endif
