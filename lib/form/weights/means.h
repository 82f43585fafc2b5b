/* The means of A and b over cells, from which the weights are found. */
#ifndef NDLS_FORM_WEIGHTS_MEANS_H
#define NDLS_FORM_WEIGHTS_MEANS_H

#include "element/symmetric.h"
#include "form/terms/terms.h"

typedef struct ndls_mean_terms {
  ndls_symmetric A;
  double b[3];
} ndls_mean_terms;

/* The condition at the centre of a boundary facet. */
typedef struct ndls_mean_condition {
  int32_t clause;
  ndls_condition kind;
  bool fixes_u; /* it is Dirichlet's, or has so large an α that it acts like that */
  double beta[3];
} ndls_mean_condition;

typedef struct ndls_cell_means {
  ndls_selection selection;
  ndls_mean_terms *terms;               /* for each selected cell */
  ndls_mean_condition (*conditions)[4]; /* for each of its facets; NULL if there is no clause */
} ndls_cell_means;

static inline ndls_mean_condition ndls_condition_of(const ndls_cell_means *means, int32_t i,
                                                    int32_t facet) {
  return means->conditions
             ? means->conditions[i][facet]
             : (ndls_mean_condition){NDLS_NO_CLAUSE, NDLS_CONDITION_DIRICHLET, true, {0}};
}

/* Fills means->conditions in scratch memory, for a selection of the boundary's cells. */
ndls_status ndls_find_mean_conditions(const ndls_form *form, const ndls_mesh *mesh,
                                      ndls_cell_means *means);

/* Fills means->terms in scratch memory, by the rule of J. */
ndls_status ndls_find_means(const ndls_form *form, const ndls_space *space, ndls_cell_means *means);

/* The shape of A, kept within a bounded distortion of `near`, which stands in where A has none. */
ndls_symmetric ndls_shape_of_diffusion(int32_t dimension, const ndls_mean_terms *terms,
                                       ndls_symmetric near);

#endif
