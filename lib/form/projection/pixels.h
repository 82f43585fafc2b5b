/* The moments of a function that reads tables. */
#ifndef NDLS_FORM_PROJECTION_PIXELS_H
#define NDLS_FORM_PROJECTION_PIXELS_H

#include "form/projection/moments.h"

/* Collective, but `f` must not be. Finds the moments again, pixel by pixel, in the cells where it
 * reads more than one. */
ndls_status ndls_mend_moments(const ndls_space *space, const ndls_function *f,
                              ndls_moments *moments);

#endif
