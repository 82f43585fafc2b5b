/* Newton's update: the solution of one linearization, and its distance from the iterate. */
#ifndef NDLS_LOOPS_UPDATE_H
#define NDLS_LOOPS_UPDATE_H

#include "problem/problem.h"

/* All numbers are roots of J. The scratch holds the solutions. */
typedef struct ndls_update {
  ndls_solution *target, *step; /* the second is the target less the iterate */
  double before;                /* at the iterate, once it has the boundary values */
  double promised;              /* at the target, for the linearization */
  double size;                  /* of the step */
  double change;                /* of the nodal values, relative to their size or to `scale` */
  bool keeps_boundary;          /* the iterate has the boundary values */
} ndls_update;

/* Relative changes of the nodal values that are rounding errors. */
#define NDLS_SURELY_ROUNDING 1e-14

/* The largest owned nodal value, with σ in the units of u. */
double ndls_local_size(const ndls_solution *solution);

typedef struct ndls_update_goal {
  double tolerance; /* an update above this share of η is not the last, and may be found roughly */
  double scale;     /* of the nodal values, if the solution is zero */
  double chord;     /* an update up to this size may be found with the last matrix */
} ndls_update_goal;

/* Collective. Solves the linearization `form`, and fills the problem's report. */
ndls_status ndls_find_update(ndls_problem *problem, const ndls_form *form, ndls_update_goal goal,
                             ndls_update *update);

#endif
