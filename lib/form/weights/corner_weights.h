/* The weights at re-entrant corners. */
#ifndef NDLS_FORM_WEIGHTS_CORNER_WEIGHTS_H
#define NDLS_FORM_WEIGHTS_CORNER_WEIGHTS_H

#include "form/weights/corners.h"

/* Collective. Lowers each cell's ω to what the corners ask for. */
ndls_status ndls_weigh_corners(const ndls_mesh *mesh, int32_t count, const ndls_corner *corners,
                               double *omega);

#endif
