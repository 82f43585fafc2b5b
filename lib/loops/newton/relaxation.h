/* The length of Newton's steps where no functional falls along them, as in Galerkin's method. Where
 * F has kinks, whole steps may go to and fro for ever. Aitken's rule shortens a step by as much as
 * its update undoes the one before, and leaves whole those that converge. */
#ifndef NDLS_LOOPS_NEWTON_RELAXATION_H
#define NDLS_LOOPS_NEWTON_RELAXATION_H

#include "space/solution.h"

typedef struct ndls_relaxation {
  double *last;       /* the update of u before this one, at the owned nodes */
  double length;      /* of the step along it; 0 before the first */
  double change;      /* its largest entry, as a share of u */
  double least;       /* of those changes */
  int32_t idle_steps; /* since the change was last clearly below that */
} ndls_relaxation;

/* Collective. Takes in the update from an iterate to `target`, and chooses its length. */
ndls_status ndls_relax(ndls_relaxation *relaxation, const ndls_solution *update,
                       const ndls_solution *target);

#endif
