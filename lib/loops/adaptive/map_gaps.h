/* The difference between two maps σ, where those are what is sought. */
#ifndef NDLS_LOOPS_ADAPTIVE_MAP_GAPS_H
#define NDLS_LOOPS_ADAPTIVE_MAP_GAPS_H

#include "space/solution.h"

/* Collective. The largest difference at a node of each cell, and the size of the reference's
 * displacement, both as shares of the image's width along each axis. The two share a space. */
ndls_status ndls_find_map_gaps(const ndls_solution *solution, const ndls_solution *reference,
                               double *gaps, double *size);

#endif
