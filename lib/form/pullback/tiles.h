/* The derivative of a datum by a parameter jumps where the datum has a kink, and a rule that does
 * not know of that has only the order 1. */
#ifndef NDLS_FORM_PULLBACK_TILES_H
#define NDLS_FORM_PULLBACK_TILES_H

#include "form/outputs/cubature.h"

/* Collective. Splits the first shards of a cubature around the kinks and jumps of its density, so
 * that ndls_cubature_sweep() sees them. */
ndls_status ndls_tile_around_kinks(ndls_cubature *cubature);

#endif
