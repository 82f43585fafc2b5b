/* From invariant subspaces to eigenvectors, by small dense problems. All is collective. */
#ifndef NDLS_LOOPS_EIGEN_RITZ_H
#define NDLS_LOOPS_EIGEN_RITZ_H

#include "loops/eigen/slepc.h"

/* Replaces the vectors by eigenvectors, as in ndls_modes, in the order of the real parts. */
ndls_status ndls_resolve_subspace(const ndls_pencil *pencil, ndls_subspace *subspace);

/* The vectors of some of the modes span a right and the matching left subspace. This makes them
 * eigenvectors in their order, and finds their values from both hands. */
ndls_status ndls_resolve_modes(const ndls_pencil *pencil, int32_t first, int32_t count,
                               const ndls_modes *modes);

/* Gives each multiple eigenvalue orthogonal right functions that do not depend on the ranks. The
 * left ones then match them only as a set. */
ndls_status ndls_settle_multiples(const ndls_pencil *pencil, const ndls_modes *modes);

#endif
