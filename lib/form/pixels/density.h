/* A density of the host that is a function of the place alone, pixel by pixel. All is local. */
#ifndef NDLS_FORM_PIXELS_DENSITY_H
#define NDLS_FORM_PIXELS_DENSITY_H

#include "form/pixels/averages.h"

/* As ndls_average(), for values that are not negative. The function's name is the key of its fits.
 */
ndls_status ndls_average_density(const ndls_named_function *density, const ndls_points *at,
                                 double *values);

/* After a pass over the mesh: how far a map that evens out the density is at most from one that
 * evens out its fits, as a share of the image's width. `mass` is that of the whole density. */
double ndls_density_shift(const char *name, const ndls_mesh *mesh, double mass);

#endif
