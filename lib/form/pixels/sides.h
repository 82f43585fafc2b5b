/* The data of a boundary condition, pixel by pixel. Their fits are not kept. */
#ifndef NDLS_FORM_PIXELS_SIDES_H
#define NDLS_FORM_PIXELS_SIDES_H

#include "form/boundary/facets.h"
#include "form/pixels/averages.h"

enum { NDLS_SIDE_G, NDLS_SIDE_ALPHA, NDLS_SIDE_BETA }; /* the fields, as far as the kind has them */

/* For the clause and the facets of the pass's present batch. The parts are in scratch memory. */
ndls_status ndls_source_of_side(const ndls_facet_pass *pass, const ndls_solution *iterate,
                                ndls_source *source, ndls_part **parts);

/* Replaces the terms that the batch's clause gave by their fits. Values of u stay as they are,
 * unless the pass has only the centres. */
ndls_status ndls_average_side(const ndls_facet_pass *pass, const ndls_solution *iterate,
                              const ndls_boundary_terms *terms);

#endif
