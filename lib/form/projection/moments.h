/* Integrals of a host's function against the basis of u, exact enough at kinks and jumps. */
#ifndef NDLS_FORM_PROJECTION_MOMENTS_H
#define NDLS_FORM_PROJECTION_MOMENTS_H

#include <nondivls/callback.h>

#include "space/space.h"

typedef struct ndls_function {
  const char *name; /* its role, for messages */
  ndls_function_fn values;
  void *user;
  double time;
  /* It communicates. So all ranks call it equally often, with no points if need be. */
  bool is_collective;
} ndls_function;

/* Means over each local cell of f / unit, in scratch memory. */
typedef struct ndls_moments {
  double unit;      /* about max |f|, or 1 if that is zero */
  double *products; /* times each of the cell's basis functions */
  double *squares;  /* times itself */
} ndls_moments;

/* Collective. */
ndls_status ndls_find_moments(const ndls_space *space, const ndls_function *f,
                              ndls_moments *moments);

#endif
