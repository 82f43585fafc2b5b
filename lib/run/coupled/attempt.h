/* Solving a coupled problem on one space, and finding its errors. All is collective. */
#ifndef NDLS_RUN_COUPLED_ATTEMPT_H
#define NDLS_RUN_COUPLED_ATTEMPT_H

#include "loops/adaptive/accuracy.h"
#include "loops/adaptive/rate.h"
#include "run/coupled/grid.h"

/* What an attempt has found. Its handles are counted. */
typedef struct ndls_outcome {
  ndls_grid *grid, *shown_grid;
  ndls_track *track, *reference; /* on the first grid, and so comparable */
  ndls_track *shown;             /* the best, on the second */
  ndls_rate rates[NDLS_MOST_MEMBERS];
  double distances[NDLS_MOST_MEMBERS], errors[NDLS_MOST_MEMBERS];
  int32_t worst, guide; /* the members with the largest error, and for which the mesh is refined */
  int32_t stuck;        /* attempts in a row whose error was mostly that of the sweeps */
  int64_t iterations, sweeps;
} ndls_outcome;

typedef struct ndls_effort {
  ndls_object object;
  ndls_team *team;
  double accuracy; /* 0 for one attempt */
  int32_t steps;   /* that were asked for, or 0 */
  double solve_seconds, verify_seconds;
  ndls_text unit;    /* of the largest error */
  ndls_outcome kept; /* of the last attempt that succeeded, */
  ndls_outcome next; /* and of the present one */
} ndls_effort;

/* Local. The scratch holds it. */
ndls_status ndls_effort_create(ndls_team *team, double accuracy, int32_t steps,
                               ndls_effort **effort);

/* An ndls_attempt_fn, whose `user` is an effort. All members follow the first to its space, and the
 * attempt has the largest of their errors. */
ndls_status ndls_attempt_coupled(ndls_problem *first, void *user, ndls_adapt_step *step,
                                 ndls_attempt *attempt);

#endif
