/* The moments of a function that reads tables. */
#ifndef NDLS_FORM_PROJECTION_PIXELS_H
#define NDLS_FORM_PROJECTION_PIXELS_H

#include "form/projection/moments.h"

/* Collective. Finds the moments again, pixel by pixel, in the cells where `f` reads more than one.
 * `has_read` tells whether it has read any table on this rank. */
ndls_status ndls_mend_moments(const ndls_space *space, const ndls_function *f, bool has_read,
                              ndls_moments *moments);

#endif
