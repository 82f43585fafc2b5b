/* The equations of a coupled problem on one space. All is collective unless it says so. */
#ifndef NDLS_RUN_COUPLED_TEAM_H
#define NDLS_RUN_COUPLED_TEAM_H

#include "run/coupled/anderson.h"
#include "run/run.h"

enum { NDLS_MOST_MEMBERS = NDLS_MAX_INPUTS };

typedef struct ndls_member {
  ndls_run *run;
  ndls_run_state *state; /* which notes whether A is elliptic */
  ndls_problem *problem; /* the run's, or a clone of it */
  int32_t own_inputs;
  int32_t process;    /* the member whose control this density follows, or -1 */
  int32_t population; /* the first of the densities with which it shares the mass 1, or -1 */
  bool is_backward;
} ndls_member;

typedef struct ndls_team {
  ndls_object object;
  int32_t count;
  ndls_member members[NDLS_MOST_MEMBERS];
  ndls_solution *now[NDLS_MOST_MEMBERS]; /* counted: what the members read of each other */
  bool is_in_time, keeps_frames, is_refined;
  double origin, end;
  double tolerance; /* for the error that the sweeps leave in a result */
  double gain;      /* of the sweeps over whole solutions, as in ndls_fixed_point */
  bool knows_populations, is_probed;
  bool hides_gain;   /* sweeps may all but stand still far from the solution */
  double ambiguity;  /* the distance to another solution that they have found, as a share */
  int32_t unsettled; /* the member that changed most when sweeps last gave up */
  int64_t sweeps, iterations;
} ndls_team;

/* The solutions of all members at the instants of a grid, or at one if they are stationary. */
typedef struct ndls_track {
  ndls_object object;
  int32_t steps, count;
  ndls_solution **solutions; /* counted; NULL at instants that nobody will ask for */
  double *local_errors;      /* by step, as shares of u, times the weight that they keep */
  double erased;             /* the largest, as a share of the last u if that is larger */
  double last_sizes[NDLS_MOST_MEMBERS];
  /* By member: the share of u by which splitting leaves it off its bounds at the end. */
  double beyond_bounds[NDLS_MOST_MEMBERS];
  double error; /* that the sweeps have left */
} ndls_track;

/* Local. The scratch holds these. */
ndls_status ndls_team_create(ndls_context *context, ndls_team **team);
ndls_status ndls_track_create(const ndls_team *team, int32_t steps, ndls_track **track);

static inline ndls_solution **ndls_track_at(const ndls_track *track, int32_t instant) {
  return track->solutions + (int64_t)instant * track->count;
}

static inline int32_t ndls_last_instant(const ndls_team *team, const ndls_track *track,
                                        int32_t member) {
  return team->members[member].is_backward ? 0 : track->steps;
}

/* A member's last solution. */
static inline ndls_solution *ndls_track_end(const ndls_team *team, const ndls_track *track,
                                            int32_t member) {
  return ndls_track_at(track, ndls_last_instant(team, track, member))[member];
}

/* Local. Whether any member runs in this direction. */
bool ndls_team_runs(const ndls_team *team, bool backward);

/* Local. Gives a member's problem the present solutions to read, or takes them from all. */
void ndls_team_show(const ndls_team *team, int32_t member);
void ndls_team_hide(const ndls_team *team);

/* Local. Shows a member the solutions at its last instant. */
void ndls_team_show_end(ndls_team *team, const ndls_track *track, int32_t member);

/* Moves all problems, which forget the present solutions. */
ndls_status ndls_team_move(ndls_team *team, ndls_space *space);

/* The same team of clones on another space. The scratch holds it. */
ndls_status ndls_team_clone(const ndls_team *team, ndls_space *space, ndls_team **clone);

/* Gives the members present solutions that say nothing: zero, and uniform densities. */
ndls_status ndls_team_blank(ndls_team *team);

/* Local. Returns a status of a member, whose message then names that. */
ndls_status ndls_name_member(const ndls_team *team, int32_t member, ndls_status status);

/* Replaces a stationary member's solution by that for the present ones of all. The first does the
 * least that a sweep needs. The second is a whole solve with its verdict, from `guess`, which may
 * be NULL. */
ndls_status ndls_team_improve(ndls_team *team, int32_t member);
ndls_status ndls_team_solve(ndls_team *team, int32_t member, const ndls_solution *guess);

/* Finds the stationary densities whose mass nothing but a convention fixes. */
ndls_status ndls_find_populations(ndls_team *team);

/* Scales those to the mass 1. Gives the largest share by which that has changed one. */
ndls_status ndls_normalize_populations(ndls_team *team, double *change);

/* Solves a stationary team, from a track on any space, or from NULL. The scratch holds the result.
 */
ndls_status ndls_team_settle(ndls_team *team, const ndls_track *guess, bool judges,
                             ndls_track **track);

#endif
