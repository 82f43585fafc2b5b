/* The size of nodal values of u, by which steps in time are controlled: the largest of them, or for
 * a density their mean over the domain. That is finite even where the density is not. */
#ifndef NDLS_SPACE_SIZE_H
#define NDLS_SPACE_SIZE_H

#include "space/space.h"

/* Local. This rank's part of the size of u − v, where NULL is zero. */
double ndls_local_distance(const ndls_space *space, const double *u, const double *v);

/* What makes the size of the ranks' parts. */
static inline MPI_Op ndls_size_operation(const ndls_space *space) {
  return space->continuous ? MPI_SUM : MPI_MAX;
}

#endif
