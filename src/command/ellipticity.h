/* Whether A is elliptic at the points where solves have asked for it. */
#ifndef SRC_COMMAND_ELLIPTICITY_H
#define SRC_COMMAND_ELLIPTICITY_H

#include "console/console.h"

/* From good to bad. NEGATIVE is a matrix that would be elliptic with the other sign. */
typedef enum definiteness { DEFINITE, SINGULAR, NEGATIVE, INDEFINITE } definiteness;

/* What this rank has seen. It starts zeroed. */
typedef struct ellipticity {
  definiteness worst;
  double worst_point[3];
  bool has_positive; /* whether A had a positive trace anywhere */
} ellipticity;

void watch_ellipticity(const ndls_points *at, const ndls_terms *terms, ellipticity *seen);

/* Warns if A is not elliptic, or fails if that is why a solve ended with `status`. Collective. */
outcome judge_ellipticity(const ndls_context *context, int32_t dimension, ndls_status status,
                          ellipticity *seen);

#endif
