/* An equation on a coarser mesh, whose callbacks see the cells of the mesh that they were made for.
 */
#ifndef NDLS_LOOPS_START_PROXY_H
#define NDLS_LOOPS_START_PROXY_H

#include "loops/nonlinear.h"

/* Collective. The equation on `space`, without a monitor and without fields. Each rank's part of
 * that mesh must cover its part of the equation's own. The scratch holds the result, which the
 * equation must outlive. */
ndls_status ndls_create_proxy(const ndls_nonlinear *nonlinear, ndls_space *space,
                              ndls_nonlinear **proxy);

#endif
