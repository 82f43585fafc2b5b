/* Newton's update: the solution of one linearization, and its distance from the iterate. */
#ifndef NDLS_LOOPS_NEWTON_UPDATE_H
#define NDLS_LOOPS_NEWTON_UPDATE_H

#include "loops/solve.h"

/* Relative changes of the nodal values that are rounding errors. */
#define NDLS_SURELY_ROUNDING 1e-14

typedef struct ndls_update {
  /* The caller gives its form, and the weights if it knows them. All its roots of J are found. */
  ndls_linear_solve solve;
  double tolerance; /* an update above this share of η is not the last, and may be inexact */
  bool is_rough;    /* so may the last */
  double scale;     /* of the nodal values, if the solution is zero */
  double chord;     /* an update up to this size may be found with the last matrix */

  ndls_solution *step; /* the solve's solution less the iterate, held by the scratch */
  double change;       /* of the nodal values, relative to their size or to `scale` */
  bool keeps_boundary; /* the iterate has the boundary values */
} ndls_update;

/* The largest owned nodal value, with σ in the units of u. */
double ndls_local_size(const ndls_solution *solution);

/* Collective. Solves the linearization, and fills the problem's report. */
ndls_status ndls_find_update(ndls_problem *problem, ndls_update *update);

#endif
