/* The eigenvalues of least real part of a pencil. All is collective unless it says so. */
#ifndef NDLS_LOOPS_EIGEN_SPECTRUM_H
#define NDLS_LOOPS_EIGEN_SPECTRUM_H

#include <math.h>

#include "loops/eigen/pencil.h"

typedef struct ndls_eigenvalue {
  double real, imaginary;
} ndls_eigenvalue;

static inline double ndls_modulus(ndls_eigenvalue a) { return hypot(a.real, a.imaginary); }

/* Eigenvalues with a real vector each. One with a positive imaginary part is followed by its
 * conjugate, and their two vectors are the real and the imaginary part of its function. */
typedef struct ndls_modes {
  int32_t count;
  ndls_eigenvalue *values;
  double *vectors[2];   /* by hand, with vᵢᵀM uⱼ = δᵢⱼ */
  double residual;      /* what the iteration has left of the first value's error */
  bool is_at_rounding;  /* and that cannot be lowered */
  double rounding;      /* how far that of the matrix's entries would move the first value */
  bool is_out_of_range; /* the first left and right function meet only where they underflow */
  bool is_incomplete;   /* the search has given up before it was sure to have them all */
} ndls_modes;

/* Local. 1, or the number of vectors of the pair that begins with this value. */
static inline int32_t ndls_width_of(ndls_eigenvalue value) { return value.imaginary > 0 ? 2 : 1; }

/* The first, to a relative tolerance, in scratch memory. It needs no SLEPc. */
ndls_status ndls_find_principal(ndls_pencil *pencil, double tolerance, ndls_modes *first);

/* At least `count` in their order, and those whose real parts are about that of the last. In
 * scratch memory. The pencil has that many free nodes. */
ndls_status ndls_find_modes(ndls_pencil *pencil, const ndls_modes *first, int32_t count,
                            ndls_modes *modes);

#endif
