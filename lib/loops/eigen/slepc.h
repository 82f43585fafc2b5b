/* All that is left to SLEPc, which a build may lack. It is collective unless it says so. */
#ifndef NDLS_LOOPS_EIGEN_SLEPC_H
#define NDLS_LOOPS_EIGEN_SLEPC_H

#include "loops/eigen/spectrum.h"

/* Local. Without it, the rest fails. */
bool ndls_has_slepc(void);

/* Vectors that span an invariant subspace of one hand, and its eigenvalues in any order. Once they
 * are divided by the scales, they are orthonormal. */
typedef struct ndls_subspace {
  ndls_hand hand;
  const double *scales;
  int32_t count;
  double *vectors;
  ndls_eigenvalue *values;
} ndls_subspace;

/* Adds the eigenvalues nearest to the shift that the subspace lacks: about `wanted`, or fewer if
 * the iteration does not converge. Of a multiple one it may find a single copy. The new arrays are
 * scratch memory. */
ndls_status ndls_extend_subspace(const ndls_pencil *pencil, int32_t wanted, double tolerance,
                                 ndls_subspace *subspace);

/* Replaces a small matrix, which is the same on all ranks and given column by column, by its
 * eigenvectors, in the layout of ndls_modes. */
ndls_status ndls_find_dense_spectrum(ndls_context *context, int32_t size, double *matrix,
                                     ndls_eigenvalue *values);

#endif
