/* The times at which all members take their steps. Those that run backwards need them before they
 * begin, so a grid is refined from one run to the next. The scratch holds what these give. */
#ifndef NDLS_RUN_COUPLED_GRID_H
#define NDLS_RUN_COUPLED_GRID_H

#include "run/coupled/team.h"

typedef struct ndls_instant {
  double time;
  double sides[2]; /* at which a step forwards, and one backwards, that end here take their data */
  int32_t frame;   /* its number among the steps that were asked for, or -1 */
  bool is_jump;    /* of the data */
  bool is_date;
  bool is_graded; /* the steps that start from here */
} ndls_instant;

typedef struct ndls_grid {
  ndls_object object;
  int32_t steps, capacity;
  ndls_instant *instants; /* one more than the steps */
  bool is_smooth;         /* it has no jump, date or pulse */
} ndls_grid;

/* Local. At least `least` steps, which end at `frames` equal ones and at the members' dates. */
ndls_status ndls_grid_create(const ndls_team *team, int32_t frames, int32_t least,
                             ndls_grid **grid);

/* Collective. Makes the steps end wherever the data jump, follow pulses of more than the share
 * `negligible` of u, and start gently. The data are those for the team's present solutions. */
ndls_status ndls_grid_follow(ndls_team *team, double negligible, ndls_grid *grid,
                             bool *has_changed);

/* Local. Halves each step, and with their local `errors` goes on to about `growth` times as many.
 */
ndls_status ndls_grid_refine(const ndls_team *team, const ndls_grid *grid, const double *errors,
                             double growth, ndls_grid **finer);

#endif
