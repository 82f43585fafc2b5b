/* The order of elimination for a factorization on one rank. */
#ifndef NDLS_SOLVER_PETSC_ORDERING_H
#define NDLS_SOLVER_PETSC_ORDERING_H

#include <petscmat.h>

#include "space/space.h"

#define NDLS_ORDERING "nondivls"

/* Finds an order for the system on `space`, and makes it the ordering of that name for `mat`. */
ndls_status ndls_attach_ordering(const ndls_space *space, Mat mat);

#endif
