/* A coupled problem in time, on one space and one grid. All is collective. */
#ifndef NDLS_RUN_COUPLED_MARCH_H
#define NDLS_RUN_COUPLED_MARCH_H

#include "run/coupled/grid.h"

/* Makes the initial values the present solutions. */
ndls_status ndls_team_start(ndls_team *team);

/* `guess` is NULL, or a track on any space and grid. The scratch holds the result. Only with
 * `judges` do its last solutions have indicators and findings. */
ndls_status ndls_team_march(ndls_team *team, const ndls_grid *grid, const ndls_track *guess,
                            bool judges, ndls_track **track);

#endif
