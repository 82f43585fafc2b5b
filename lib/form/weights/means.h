/* The means of A, b and c over cells, from which the weights are found. */
#ifndef NDLS_FORM_WEIGHTS_MEANS_H
#define NDLS_FORM_WEIGHTS_MEANS_H

#include "element/symmetric.h"
#include "form/coefficient.h"

typedef struct ndls_mean_terms {
  ndls_symmetric A;
  double b[3], c; /* without the time derivative */
} ndls_mean_terms;

typedef struct ndls_cell_means {
  ndls_selection selection;
  ndls_mean_terms *terms; /* for each selected cell */
} ndls_cell_means;

/* Fills means->terms in scratch memory, by the rule of J. */
ndls_status ndls_find_means(const ndls_form *form, const ndls_space *space, ndls_cell_means *means);

/* The shape of A, kept within a bounded distortion of `near`, which stands in where A has none. */
ndls_symmetric ndls_shape_of_diffusion(int32_t dimension, const ndls_mean_terms *terms,
                                       ndls_symmetric near);

#endif
